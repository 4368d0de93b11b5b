//! More passes over the same records, for `fit --passes`. Each expands all of them at one θ, which is a Newton step.

use std::sync::Arc;

use super::{
    learn::Learn,
    recipe::{self, Past},
    refit::{Deviations, Refit},
    streaming::Learner,
};
use crate::{
    base::vector::{add_scaled, dot},
    input::event::Response,
    math::{batch::Batch, posterior::SolveError, search::Search, statistics::Quadratic, tail::Normal},
    model::{
        fitted::Fitted,
        spec::{CachedDeviationPrior, Spec},
        state::{Clock, Counts, History, Intake, Learned, State, Symptoms},
    },
};

/// The passes have converged when a step is this short, in standard deviations (root mean square).
const CONVERGED: f64 = 0.01;
/// A step is halved if it lowers the log posterior by more than this for each column. A smoothed family's
/// mode is not quite the exact one, so a small fall is no sign of overshooting.
const TOLERATED_FALL: f64 = 0.05;

/// The best fit so far, and where the next pass is to expand.
pub struct Passes {
    best: State,
    /// Where the best fit was expanded; `None` while that is the first pass.
    best_refit: Option<Refit>,
    next_point: Vec<f64>,
    next_deviations: Deviations,
    /// The share of their steps that the deviations take. Each name's step ignores the others', so whole ones overshoot.
    tail_step: f64,
    has_converged: bool,
}

/// One later pass. Every name keeps the column that the first pass gave it. Nothing is scored, since no record is new,
/// so the figures of forecast quality stay those of the first pass.
pub struct Pass {
    state: State,
    refit: Refit,
}

impl Passes {
    /// After an ordinary first pass under the adaptive approximation.
    pub fn new(mut first: Learner) -> Result<Self, SolveError> {
        first.close_batch();
        let mut best = first.into_state();
        let fitted = Fitted::solve_lasting(best.clone())?;
        best.learned.variances = fitted.variances;
        let is_far_off = fitted.audit.is_some_and(|audit| audit.error > 1.0);
        let next_point = if is_far_off { sample_mode(&best) } else { fitted.posterior.mode().as_slice().to_vec() };
        let next_deviations =
            if is_far_off { Deviations::default() } else { tail_step(&best, &Deviations::default(), 1.0).deviations };
        Ok(Self { best, best_refit: None, next_point, next_deviations, tail_step: 0.5, has_converged: false })
    }

    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// A learner to show the same events to again.
    pub fn begin(&self) -> Pass {
        let prior = self.best.prior().gaussian_near(&self.next_point);
        let curvatures = self.best.learned.history.statistics.quadratic.curvature.diagonal();
        let diagonal = curvatures.zip(&prior.precision).map(|(curvature, precision)| curvature + precision).collect();
        let State { intake, learned } = &self.best;
        let state = State {
            intake: Intake {
                encoder: intake.encoder.clone(),
                clock: Clock::starting_at(intake.clock.aged_to),
                ..Intake::new(&learned.spec)
            },
            learned: Learned {
                history: History::new(learned.spec.degree()),
                symptoms: Symptoms::refitting(intake.counts.records),
                ..learned.clone()
            },
        };
        let refit = Refit {
            point: self.next_point.clone(),
            deviations: self.next_deviations.clone(),
            diagonal,
            log_likelihood: 0.0,
        };
        Pass { state, refit }
    }

    /// Takes a pass back once it has seen all the events.
    pub fn end(&mut self, mut pass: Pass) -> Result<(), SolveError> {
        pass.close_batch();
        let Pass { mut state, refit, .. } = pass;
        let size = self.next_point.len() as f64;
        let prior = self.best.prior();
        let log_posterior = |refit: &Refit, made: &State| {
            refit.log_posterior(&made.learned, self.best.learned.deviation_prior(), &prior)
        };
        let reached = log_posterior(&refit, &state);
        if let Some(best) = &self.best_refit
            && (reached.is_nan() || reached < log_posterior(best, &self.best) - TOLERATED_FALL * size)
        {
            // The step overshot, so the next pass tries half of it.
            for (next, best) in self.next_point.iter_mut().zip(&best.point) {
                *next = (*next + best) / 2.0;
            }
            self.tail_step /= 2.0;
            self.next_deviations = tail_step(&self.best, &best.deviations, self.tail_step).deviations;
            return Ok(());
        }

        let fitted = Fitted::solve_lasting(state.clone())?;
        state.learned.variances = fitted.variances;
        self.next_point = fitted.posterior.mode().as_slice().to_vec();
        let TailStep { deviations, squared_length } = tail_step(&state, &refit.deviations, self.tail_step);
        let squared_length = squared_length + squared_distance(&state, &refit.point, &self.next_point);
        self.has_converged = squared_length <= CONVERGED * CONVERGED * (size + deviations.len() as f64);
        self.next_deviations = deviations;
        self.best = state;
        self.best_refit = Some(refit);
        Ok(())
    }

    /// The best fit, which can go on learning as any other.
    pub fn finish(mut self) -> Learner {
        self.best.learned.search = Search::starting_at(self.next_point).if_begun();
        Learner::resume(self.best)
    }
}

impl Pass {
    pub fn counts(&self) -> &Counts {
        &self.state.intake.counts
    }
}

impl Learn for Pass {
    fn intake(&mut self) -> (&mut Intake, &Spec) {
        (&mut self.state.intake, &self.state.learned.spec)
    }

    fn close_batch(&mut self) {
        recipe::close_and_learn(&mut self.state, Past::LastPass(&mut self.refit));
    }
}

struct TailStep {
    deviations: Deviations,
    /// Of the whole step, in standard deviations and summed over the names.
    squared_length: f64,
}

/// Takes a `share` of the way from some deviations to those that the state's tail gives.
fn tail_step(state: &State, from: &Deviations, share: f64) -> TailStep {
    let mut prior = CachedDeviationPrior::new(state.learned.deviation_prior());
    let mut deviations = foldhash::HashMap::default();
    let mut squared_length = 0.0;
    for entry in state.learned.history.statistics.tail.iter() {
        let prior = prior.of(entry.name.read());
        let to = entry.sums.posterior(prior);
        let start = from.get(&entry.key).map_or(prior.mean, |deviation| deviation.mean);
        squared_length += (to.mean - start).powi(2) / to.variance;
        deviations.insert(entry.key, Normal { mean: start + share * (to.mean - start), ..to });
    }
    TailStep { deviations: Arc::new(deviations), squared_length }
}

/// From a point to the state's mode, in its posterior's standard deviations and summed over the columns.
fn squared_distance(state: &State, point: &[f64], mode: &[f64]) -> f64 {
    let mut step = point.to_vec();
    add_scaled(&mut step, -1.0, mode);
    let mut image = state.learned.history.statistics.quadratic.curvature.times(&step);
    state.prior().gaussian_near(mode).add_precision_times(&step, &mut image);
    dot(&step, &image)
}

/// The exact mode of the sampled records alone, which no order of the events can have spoiled.
fn sample_mode(state: &State) -> Vec<f64> {
    let sample = &state.learned.history.sample;
    let sampled_weight: f64 = sample.records.iter().map(|record| record.weight).sum();
    let total_weight: f64 = sample.records.iter().map(|record| record.sampling_weight).sum();
    let mut batch = Batch { rows: sample.rows.clone(), ..Batch::default() };
    for record in &sample.records {
        let weight = record.sampling_weight * sampled_weight / total_weight;
        batch.push(Response {
            label: record.label,
            weight,
            offset: record.offset,
            trials: 1.0,
            time: None,
            choice: None,
        });
    }
    let mut search = Search::default();
    search.parabolas(&*state.learned.spec.family, &mut state.prior(), &Quadratic::zero(state.intake.columns()), &batch);
    search.point
}
