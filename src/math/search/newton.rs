//! The search for the mode: Newton's method with a line search.
//!
//! Each step is found by conjugate gradients, preconditioned with a factor from an earlier batch, so that most
//! batches need no factorisation. The ascent is repeated in stages while the objective itself changes: the automatic
//! variances move, a robust family's widths narrow, or a prior that is no Gaussian is fitted again.

use std::sync::Arc;

use super::{
    derivatives::Derivatives,
    design::Design,
    objective::{Objective, Step},
    plateau,
    preconditioner::{MOST_COLUMNS, Preconditioner},
    smoothing,
};
use crate::{
    base::vector::{add_scaled, dot},
    family::{Family, Smoothing},
    math::{
        batch::{Batch, Parabolas},
        features::{Cells, Relabeling},
        posterior::Prior,
        statistics::Quadratic,
        tail::Normal,
    },
};

/// The search ends when the squared distance to the mode, in posterior standard deviations and
/// summed over all columns, is about this. The solve that follows is one more exact Newton step.
const TOLERANCE: f64 = 1e-3;
/// Each tail name adds this to it: a hundredth of a standard deviation, squared. It must stay small, since the share of
/// thousands of rare names can all go to one that matters.
const TAIL_TOLERANCE: f64 = 1e-4;
/// With a tail, a fresh factor of the head is taken to save at least this share of the iterations.
const LEAST_AVOIDABLE: f64 = 0.3;
/// Each Newton step is solved until its squared error is this share of its squared length.
const STEP_TOLERANCE: f64 = 0.01;
/// A step is the last if, without it, the expansions would have been off by at most this: in posterior standard
/// deviations, squared, and as a mean over the columns. Later batches move θ much further than what is then left.
const SETTLED: f64 = 1e-4;
/// The preconditioner's own direction can serve as a last step if its length was right within this factor.
const TRUSTED: f64 = 2.0;
/// Stages under a prior that is no Gaussian, each with a Gaussian fitted where the last stage ended.
const REWEIGHTINGS: usize = 3;
/// Bounds that ordinary data stay far below. Any θ gives valid, if less accurate, parabolas.
const MOST_EVALUATIONS: usize = 500;
const MOST_ITERATIONS: usize = 200;
const MOST_STAGES: usize = 40;
/// A smaller change in an automatic variance hardly moves the mode, and the solve settles the rest.
const RETUNED: f64 = 0.15;

/// What the search carries from one batch to the next.
#[derive(Clone, Default)]
pub struct Search {
    /// θ: the last batch's expansion point. It may lack the newest columns.
    pub point: Vec<f64>,
    pub preconditioner: Arc<Preconditioner>,
    /// The cost of the iterations that a fresh factor would have saved, since the last one.
    pub wasted: f64,
    /// From the last factor; see [`Preconditioner::overlap`].
    pub overlap: Option<f64>,
    pub effort: Effort,
    /// Of the last search. It is not stored.
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Outcome {
    #[default]
    Arrived,
    GaveUp,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Effort {
    #[default]
    Full,
    /// Never factorises, and allows each column the whole tolerance.
    Rough,
}

/// Columns after the head's, whose past is a normal distribution for each: a batch's tail names.
pub struct Independent<'a> {
    pub cells: &'a Cells,
    pub past: &'a [Normal],
    /// Where the search starts, and then where it has ended.
    pub point: &'a mut Vec<f64>,
}

/// A search from its start to its end.
pub struct Climb {
    /// Where it started, without offsets.
    pub first_scores: Vec<f64>,
    pub at_mode: Derivatives,
}

/// What stays the same through the stages of one search.
struct Problem<'a> {
    family: &'a dyn Family,
    past: &'a Quadratic,
    batch: &'a Batch,
    design: Design<'a>,
    /// The past of each tail name.
    tail: &'a [Normal],
}

/// How much an ascent had to do.
#[derive(Clone, Copy, PartialEq)]
enum Ascent {
    OneShortStep,
    Longer,
    /// It ran out of evaluations, or of digits.
    Stuck,
}

impl Search {
    pub fn starting_at(point: Vec<f64>) -> Self {
        Self { point, ..Self::default() }
    }

    /// A search that is good enough to forecast from, and cheap while there is no past.
    pub fn rough() -> Self {
        Self { effort: Effort::Rough, overlap: Some(1.0), ..Self::default() }
    }

    /// `None` while the point has no coordinate: before the first search, or in a model that has no column.
    pub fn if_begun(self) -> Option<Self> {
        (!self.point.is_empty()).then_some(self)
    }

    /// Follows a change of columns. A name that is new to the columns starts at zero.
    pub fn relabel(&mut self, relabeling: &Relabeling) {
        if relabeling.size() < self.point.len() {
            *self = Self::starting_at(std::mem::take(&mut self.point));
        }
        let effect_of = |&place: &u32| self.point.get(place as usize).copied().unwrap_or(0.0);
        self.point = relabeling.sources.iter().map(effect_of).collect();
    }

    /// The batch's scores at the point.
    pub fn scores(&mut self, prior: &Prior, batch: &Batch) -> Vec<f64> {
        self.extend_point(prior);
        batch.rows.times(&self.point)
    }

    /// New columns join it at their prior means.
    fn extend_point(&mut self, prior: &Prior) {
        self.point.extend_from_slice(&prior.mean[self.point.len()..]);
    }

    /// Moves to the mode, and expands each record of the batch there. The prior's automatic variances move too.
    pub fn parabolas(&mut self, family: &dyn Family, prior: &mut Prior, past: &Quadratic, batch: &Batch) -> Parabolas {
        self.head_mode(family, prior, past, batch).at_mode.into_parabolas()
    }

    /// Moves to the mode, for a batch that has no tail names.
    pub fn head_mode(&mut self, family: &dyn Family, prior: &mut Prior, past: &Quadratic, batch: &Batch) -> Climb {
        self.extend_point(prior);
        let design = Design::of_head(&batch.rows, past.size());
        self.climb(&Problem { family, past, batch, design, tail: &[] }, prior)
    }

    /// Moves to the mode of the head and `tail` together.
    pub fn joint_mode(
        &mut self,
        family: &dyn Family,
        prior: &mut Prior,
        past: &Quadratic,
        batch: &Batch,
        tail: &mut Independent<'_>,
    ) -> Climb {
        self.extend_point(prior);
        self.point.append(tail.point);
        let design = Design { head: &batch.rows, head_size: past.size(), tail: tail.cells };
        let climb = self.climb(&Problem { family, past, batch, design, tail: tail.past }, prior);
        tail.point.extend(self.point.drain(past.size()..));
        self.point.shrink_to_fit();
        climb
    }

    fn climb(&mut self, problem: &Problem<'_>, prior: &mut Prior) -> Climb {
        let &Problem { family, batch, design, .. } = problem;
        let (start, widths) = if family.smoothing() == Smoothing::Never {
            (Derivatives::with_gradient(design, &self.point, family, batch), None)
        } else {
            let scores = design.times(&self.point);
            let widths = smoothing::widest(family, batch, &scores);
            (Derivatives::at(scores, family, batch, widths.as_deref()), widths)
        };
        Climb { first_scores: start.scores.clone(), at_mode: self.stages(start, widths, problem, prior) }
    }

    fn stages(
        &mut self,
        mut derivatives: Derivatives,
        mut widths: Option<Vec<f64>>,
        problem: &Problem<'_>,
        prior: &mut Prior,
    ) -> Derivatives {
        let &Problem { family, past, batch, design, tail } = problem;
        let least_stages = if prior.is_conjugate() { 1 } else { REWEIGHTINGS };
        let mut evaluations = 0;
        let mut stage = 0;
        loop {
            stage += 1;
            let mut gaussian = prior.gaussian_near(&self.point);
            gaussian.mean.extend(tail.iter().map(|normal| normal.mean));
            gaussian.precision.extend(tail.iter().map(|normal| normal.variance.recip()));
            let objective = Objective { family, prior: &gaussian, past, batch, design, widths: widths.as_deref() };
            let mut ascent;
            (derivatives, ascent) = self.maximise(&objective, derivatives, &mut evaluations);
            while stage == 1
                && evaluations < MOST_EVALUATIONS
                && let Some(beyond) = plateau::cross(&objective, &mut self.point, &derivatives, &mut evaluations)
            {
                (derivatives, ascent) = self.maximise(&objective, beyond, &mut evaluations);
            }
            let has_arrived = ascent != Ascent::Stuck || objective.is_near_top(&self.point, &derivatives);
            self.outcome = if has_arrived { Outcome::Arrived } else { Outcome::GaveUp };

            let is_exhausted = stage == MOST_STAGES || evaluations >= MOST_EVALUATIONS;
            let objective_is_final = widths.is_none() && prior.tuner.is_none() && stage >= least_stages;
            if is_exhausted || objective_is_final {
                return derivatives;
            }

            // A batch that hardly moves θ also adds little to the curvature, so that need not be summed.
            let diagonal = match ascent {
                Ascent::OneShortStep => objective.past_diagonal(),
                Ascent::Longer | Ascent::Stuck => objective.head_diagonal(&derivatives),
            };
            let has_retuned = self.retune(prior, &objective, &derivatives, &diagonal);
            let narrower = widths
                .as_ref()
                .and_then(|widths| smoothing::narrower(widths, design, &objective.diagonal(&derivatives)));
            // Once a long past holds the head, new variances hardly move it, and can wait for the next batch.
            let must_follow = has_retuned && !objective.can_go_by_past(&derivatives);
            if narrower.is_some() || (widths.is_some() && family.smoothing() == Smoothing::WhileSearching) {
                widths = narrower;
                derivatives = Derivatives::at(derivatives.scores, family, batch, widths.as_deref());
            } else if stage >= least_stages && !must_follow {
                return derivatives;
            }
        }
    }

    /// Moves the automatic variances towards the evidence, and says whether they moved.
    fn retune(
        &mut self,
        prior: &mut Prior,
        objective: &Objective<'_>,
        derivatives: &Derivatives,
        diagonal: &[f64],
    ) -> bool {
        if prior.tuner.is_none() {
            return false;
        }
        let overlap = match self.overlap {
            Some(overlap) => overlap,
            None => self.refactor(objective, derivatives),
        };
        let precisions = objective.prior.precision.iter().zip(diagonal);
        let determined = precisions.map(|(of_prior, total)| overlap * (1.0 - of_prior / total));
        prior.retune(&self.point, determined, RETUNED)
    }

    /// Moves to the objective's top, from the point whose derivatives are given. `evaluations` counts the
    /// times that the family's derivatives have been taken over the batch.
    fn maximise(
        &mut self,
        objective: &Objective<'_>,
        mut derivatives: Derivatives,
        evaluations: &mut usize,
    ) -> (Derivatives, Ascent) {
        let mut ascent = Ascent::OneShortStep;
        // The gradient of the prior and the past, kept up to date along the steps.
        let mut quadratic_gradient = objective.quadratic_gradient(&self.point);

        while *evaluations < MOST_EVALUATIONS {
            let gradient = objective.gradient(&derivatives, &quadratic_gradient);
            if !dot(&gradient, &gradient).is_finite() {
                break;
            }
            if self.is_due_to_refactor(objective, &derivatives)
                || self.preconditioner.is_too_stiff(objective, &derivatives)
            {
                self.refactor(objective, &derivatives);
            }
            let Some(step) = self.newton_step(objective, &derivatives, gradient) else {
                return (derivatives, Ascent::Longer);
            };
            let Some((length, moved)) = objective.line_search(&derivatives, &quadratic_gradient, &step, evaluations)
            else {
                break;
            };
            add_scaled(&mut self.point, length, &step.direction);
            add_scaled(&mut quadratic_gradient, -length, &step.quadratic_image);
            derivatives = moved;
            if is_last_step(objective, &derivatives, &step, length) {
                return (derivatives, ascent);
            }
            ascent = Ascent::Longer;
        }
        (derivatives, Ascent::Stuck)
    }

    /// A new factor is made once the lack of one has cost as much as it would. The search thus spends at most about
    /// twice what the best schedule would.
    fn is_due_to_refactor(&self, objective: &Objective<'_>, derivatives: &Derivatives) -> bool {
        self.effort == Effort::Full && self.wasted >= objective.factor_cost(MOST_COLUMNS, derivatives)
    }

    /// Returns the new overlap.
    fn refactor(&mut self, objective: &Objective<'_>, derivatives: &Derivatives) -> f64 {
        self.preconditioner = Arc::new(Preconditioner::new(objective, derivatives));
        self.wasted = 0.0;
        let overlap = self.preconditioner.overlap(objective, derivatives);
        self.overlap = Some(overlap);
        overlap
    }

    /// Solves H · step = gradient by conjugate gradients, or returns `None` at the mode. Iterations after the first
    /// are charged to `wasted`.
    fn newton_step(
        &mut self,
        objective: &Objective<'_>,
        derivatives: &Derivatives,
        gradient: Vec<f64>,
    ) -> Option<Step> {
        let size = gradient.len();
        let reciprocals = self.preconditioner.reciprocals(objective, derivatives);
        let mut residual = gradient;
        let mut direction = self.preconditioner.apply(&reciprocals, &residual);
        let mut error = dot(&residual, &direction);
        let tolerance = match self.effort {
            Effort::Full => TOLERANCE + TAIL_TOLERANCE * (size - objective.past.size()) as f64,
            Effort::Rough => TOLERANCE * size as f64,
        };
        if error < tolerance || !error.is_finite() {
            return None;
        }

        // A factor of only some columns would save only some of the iterations.
        let covered = objective.past.size().min(MOST_COLUMNS) as f64 / size as f64;
        let avoidable = if objective.has_tail() {
            covered.max(LEAST_AVOIDABLE)
        } else if self.preconditioner.size() == MOST_COLUMNS {
            covered
        } else {
            1.0
        };
        let small_enough = (STEP_TOLERANCE * error).max(tolerance / 4.0);
        let mut step = Step {
            direction: vec![0.0; size],
            quadratic_image: vec![0.0; size],
            change: vec![0.0; derivatives.scores.len()],
        };
        for iteration in 0..MOST_ITERATIONS {
            let mut image = objective.quadratic_times(&direction);
            let change = objective.design.times(&direction);
            let weighted_change =
                Vec::from_iter(change.iter().zip(&derivatives.curvatures).map(|(change, w)| w * change));
            let length = error / (dot(&direction, &image) + dot(&weighted_change, &change));
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            add_scaled(&mut step.direction, length, &direction);
            add_scaled(&mut step.quadratic_image, length, &image);
            add_scaled(&mut step.change, length, &change);
            let is_trusted = iteration == 0 && (1.0 / TRUSTED..TRUSTED).contains(&length);
            if is_trusted && is_last_step(objective, derivatives, &step, 1.0) {
                break;
            }
            objective.design.add_transposed(&weighted_change, &mut image);
            add_scaled(&mut residual, -length, &image);

            let mut next = self.preconditioner.apply(&reciprocals, &residual);
            let next_error = dot(&residual, &next);
            if next_error < small_enough || self.is_due_to_refactor(objective, derivatives) {
                break;
            }
            self.wasted += avoidable * objective.iteration_cost();
            add_scaled(&mut next, next_error / error, &direction);
            direction = next;
            error = next_error;
        }
        Some(step)
    }
}

/// Whether this step, taken at this length, is so short that another would not matter.
fn is_last_step(objective: &Objective<'_>, derivatives: &Derivatives, step: &Step, length: f64) -> bool {
    let error = objective.expansion_error(derivatives, &step.change);
    error.is_some_and(|error| error * length.powi(4) < SETTLED * step.direction.len() as f64)
}
