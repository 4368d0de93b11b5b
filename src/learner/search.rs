//! The adaptive approximation: each record's parabola is centred where its score really lies.
//!
//! Before a batch is folded, θ moves to the mode of the prior, the past's quadratic and the batch's
//! exact log-likelihood together. The search is Newton's method with a line search. Each step is
//! found by conjugate gradients, preconditioned with a factor from an earlier batch, so that most
//! batches need no factorisation.

use std::sync::Arc;

use super::{
    batch::{Batch, Parabolas},
    blur,
    objective::{Objective, Step, Terms},
    preconditioner::{MOST_COLUMNS, Preconditioner},
};
use crate::{
    family::{Blur, Family},
    posterior::Prior,
    statistics::Quadratic,
    vector::{add_scaled, dot},
};

/// The search ends when the squared distance to the mode, in posterior standard deviations and
/// summed over all columns, is about this. The solve that follows is one more exact Newton step.
const TOLERANCE: f64 = 1e-3;
/// Each Newton step is solved until its squared error is this share of its squared length.
const STEP_TOLERANCE: f64 = 0.01;
/// A step is the last if, without it, the expansions would have been off by at most this: in posterior standard
/// deviations, squared, and as a mean over the columns. Later batches move θ much further than what is then left.
const SETTLED: f64 = 1e-4;
/// The preconditioner's own direction can serve as a last step if its length was right within this factor.
const TRUSTED: f64 = 2.0;
/// Searches under a prior that is no Gaussian, each with one fitted where the last search ended.
const REWEIGHTINGS: usize = 3;
/// Bounds that ordinary data stay far below. Any θ gives valid, if less accurate, parabolas.
const MOST_PASSES: usize = 500;
const MOST_ITERATIONS: usize = 200;
const MOST_STAGES: usize = 40;
/// A smaller change in an automatic variance hardly moves the mode, and the solve settles the rest.
const RETUNED: f64 = 0.15;

/// What the search carries from one batch to the next.
#[derive(Clone, Default)]
pub struct Search {
    /// The last batch's expansion point.
    pub point: Vec<f64>,
    pub preconditioner: Arc<Preconditioner>,
    /// The cost of the iterations that a fresh factor would have saved, since the last one.
    pub wasted: f64,
    /// From the last factor; see [`Preconditioner::overlap`].
    pub overlap: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Steps {
    /// One short step was enough.
    Settled,
    Unsettled,
}

fn is_last(objective: &Objective<'_>, terms: &Terms, step: &Step, length: f64) -> bool {
    objective
        .expansion_error(terms, &step.change)
        .is_some_and(|error| error * length.powi(4) < SETTLED * step.direction.len() as f64)
}

impl Search {
    /// A search that never factorises: good enough to forecast from, and cheap while there is no past.
    pub fn rough() -> Self {
        Self { wasted: f64::NEG_INFINITY, overlap: Some(1.0), ..Self::default() }
    }

    /// The batch's scores at the point, which new columns join at their prior means.
    pub fn scores(&mut self, prior: &Prior, batch: &Batch) -> Vec<f64> {
        self.point.extend_from_slice(&prior.mean[self.point.len()..]);
        batch.rows.times(&self.point)
    }

    /// Moves to the mode, and expands each record of the batch there.
    pub fn parabolas(&mut self, family: &dyn Family, prior: &mut Prior, past: &Quadratic, batch: &Batch) -> Parabolas {
        let scores = self.scores(prior, batch);
        self.parabolas_from(scores, family, prior, past, batch)
    }

    /// The same, for a caller that has the [scores](Self::scores).
    pub fn parabolas_from(
        &mut self,
        mut scores: Vec<f64>,
        family: &dyn Family,
        prior: &mut Prior,
        past: &Quadratic,
        batch: &Batch,
    ) -> Parabolas {
        let mut widths = if family.blur() == Blur::Never { Vec::new() } else { blur::widest(family, batch, &scores) };
        let least_stages = if prior.is_conjugate() { 1 } else { REWEIGHTINGS };
        let (mut stage, mut passes) = (0, 0);
        let terms = loop {
            stage += 1;
            let near = prior.gaussian_near(&self.point);
            let objective = Objective { family, prior: &near, past, batch, widths: &widths };
            let (terms, steps) = self.climb(&objective, scores, &mut passes);
            if stage == MOST_STAGES
                || passes >= MOST_PASSES
                || (widths.is_empty() && prior.tuner.is_none() && stage >= least_stages)
            {
                break terms;
            }
            // A batch that has hardly moved θ adds as little to what is determined.
            let diagonal = if steps == Steps::Settled { objective.past_diagonal() } else { objective.diagonal(&terms) };
            if prior.tuner.is_some() && self.overlap.is_none() {
                self.refactor(&objective, &terms);
            }
            let overlap = self.overlap.unwrap_or(1.0);
            let determined = near.precision.iter().zip(&diagonal).map(|(prior, all)| overlap * (1.0 - prior / all));
            let retuned = prior.retune(&self.point, determined, RETUNED);
            match (!widths.is_empty()).then(|| blur::narrower(&widths, &blur::deviations(batch, &diagonal))) {
                Some(Some(narrower)) => widths = narrower,
                Some(None) if family.blur() == Blur::WhileSearching => widths.clear(),
                _ if stage >= least_stages && !retuned => break terms,
                _ => {}
            }
            scores = terms.scores;
        };

        terms.into_parabolas()
    }

    /// Moves to the objective's top, from the point whose scores are given. `passes` counts the
    /// times that the family's derivatives have been taken over the batch.
    fn climb(&mut self, objective: &Objective<'_>, scores: Vec<f64>, passes: &mut usize) -> (Terms, Steps) {
        let (mut terms, mut steps) = (objective.terms(scores), Steps::Settled);
        // The gradient of the quadratic part, kept up to date along the steps.
        let mut pull = objective.prior.pulled(&objective.past.linear);
        add_scaled(&mut pull, -1.0, &objective.quadratic_times(&self.point));

        while *passes < MOST_PASSES {
            let mut gradient = pull.clone();
            objective.batch.rows.add_transposed(&terms.slopes, &mut gradient);
            if self.wasted >= objective.factor_cost() {
                self.refactor(objective, &terms);
            }
            let Some(step) = self.newton_step(objective, &terms, gradient) else { break };
            let Some((length, moved)) = objective.line_search(&terms, &pull, &step, passes) else { break };
            add_scaled(&mut self.point, length, &step.direction);
            add_scaled(&mut pull, -length, &step.quadratic_image);
            terms = moved;
            if is_last(objective, &terms, &step, length) {
                return (terms, steps);
            }
            steps = Steps::Unsettled;
        }
        (terms, Steps::Unsettled)
    }

    fn refactor(&mut self, objective: &Objective<'_>, terms: &Terms) {
        self.preconditioner = Arc::new(Preconditioner::new(objective, terms));
        self.overlap = Some(self.preconditioner.overlap(&objective.diagonal(terms), &objective.prior.precision));
        self.wasted = 0.0;
    }

    /// Solves H · step = gradient, or returns `None` at the mode.
    ///
    /// Iterations after the first are charged to `wasted`, and end once they have cost as much as a
    /// new factor. The search thus spends at most about twice what the best schedule would.
    fn newton_step(&mut self, objective: &Objective<'_>, terms: &Terms, gradient: Vec<f64>) -> Option<Step> {
        let size = gradient.len();
        let diagonal = if self.preconditioner.size() < size { objective.diagonal(terms) } else { Vec::new() };
        let mut residual = gradient;
        let mut direction = self.preconditioner.apply(&diagonal, &residual);
        let mut error = dot(&residual, &direction);
        // A rough search takes the tolerance for each column.
        let tolerance = TOLERANCE * if self.wasted == f64::NEG_INFINITY { size as f64 } else { 1.0 };
        if error < tolerance || !error.is_finite() {
            return None;
        }

        let enough = (STEP_TOLERANCE * error).max(tolerance / 4.0);
        let mut step = Step {
            direction: vec![0.0; size],
            quadratic_image: vec![0.0; size],
            change: vec![0.0; terms.scores.len()],
        };
        for iteration in 0..MOST_ITERATIONS {
            let (mut image, change) = (objective.quadratic_times(&direction), objective.batch.rows.times(&direction));
            let forces = Vec::from_iter(change.iter().zip(&terms.curvatures).map(|(change, w)| w * change));
            let length = error / (dot(&direction, &image) + dot(&forces, &change));
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            add_scaled(&mut step.direction, length, &direction);
            add_scaled(&mut step.quadratic_image, length, &image);
            add_scaled(&mut step.change, length, &change);
            if iteration == 0 && (1.0 / TRUSTED..TRUSTED).contains(&length) && is_last(objective, terms, &step, 1.0) {
                break;
            }
            objective.batch.rows.add_transposed(&forces, &mut image);
            add_scaled(&mut residual, -length, &image);

            let mut next = self.preconditioner.apply(&diagonal, &residual);
            let next_error = dot(&residual, &next);
            if next_error < enough || self.wasted >= objective.factor_cost() {
                break;
            }
            // A factor of only some columns would save only some of the iterations.
            let avoidable =
                if self.preconditioner.size() == MOST_COLUMNS { MOST_COLUMNS as f64 / size as f64 } else { 1.0 };
            self.wasted += avoidable * objective.iteration_cost();
            add_scaled(&mut next, next_error / error, &direction);
            (direction, error) = (next, next_error);
        }
        Some(step)
    }
}
