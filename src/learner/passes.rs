//! More passes over the same records, for `fit --passes`. Each expands all of them at one θ, which is a Newton step.

use super::{learn::Procedure, steps, streaming::Learner};
use crate::{
    batch::{Batch, Parabolas},
    event::{Event, Response},
    family::{Family, Smoothing},
    features::RowBuilder,
    posterior::{Prior, SolveError},
    search::{Search, Terms, smoothing},
    snapshot::Snapshot,
    state::{Approximant, Clock, Counts, History, State},
    statistics::Quadratic,
    vector::{add_scaled, dot},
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
    best_expansion: Option<Expansion>,
    next_point: Vec<f64>,
    has_converged: bool,
}

/// One later pass. Every name keeps the column that the first pass gave it. Nothing is scored, since no record is new,
/// so the figures of forecast quality stay those of the first pass.
pub struct Pass {
    state: State,
    expansion: Expansion,
    builder: RowBuilder,
}

/// The θ at which one pass expands its records.
struct Expansion {
    point: Vec<f64>,
    /// The diagonal of the last posterior's precision, which sets the widths of a family that smooths.
    diagonal: Vec<f64>,
    /// The exact log-likelihood at the point, of the records so far.
    log_likelihood: f64,
}

impl Passes {
    /// After an ordinary first pass under the adaptive approximation.
    pub fn new(mut first: Learner) -> Result<Self, SolveError> {
        first.close_batch();
        let mut best = first.into_state();
        let snapshot = Snapshot::solve(best.clone())?;
        best.variances = snapshot.variances;
        let is_far_off = snapshot.audit.is_some_and(|audit| audit.error > 1.0);
        let next_point = if is_far_off { sample_mode(&best) } else { snapshot.posterior.mode().as_slice().to_vec() };
        Ok(Self { best, best_expansion: None, next_point, has_converged: false })
    }

    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// A learner to show the same events to again.
    pub fn begin(&self) -> Pass {
        let prior = self.best.prior().gaussian_near(&self.next_point);
        let curvatures = self.best.history.statistics.quadratic.curvature.diagonal();
        let diagonal = curvatures.zip(&prior.precision).map(|(curvature, precision)| curvature + precision).collect();
        let state = State {
            counts: Counts::default(),
            history: History::new(self.best.spec.degree()),
            clock: Clock::starting_at(self.best.clock.aged_to),
            ..self.best.clone()
        };
        let expansion = Expansion { point: self.next_point.clone(), diagonal, log_likelihood: 0.0 };
        Pass { state, expansion, builder: RowBuilder::default() }
    }

    /// Takes a pass back once it has seen all the events.
    pub fn end(&mut self, mut pass: Pass) -> Result<(), SolveError> {
        pass.close_batch();
        let Pass { mut state, expansion, .. } = pass;
        let size = self.next_point.len() as f64;
        let prior = self.best.prior();
        let reached = expansion.log_posterior(&prior);
        if let Some(best) = &self.best_expansion
            && (reached.is_nan() || reached < best.log_posterior(&prior) - TOLERATED_FALL * size)
        {
            // The step overshot, so the next pass tries half of it.
            for (next, best) in self.next_point.iter_mut().zip(&best.point) {
                *next = (*next + best) / 2.0;
            }
            return Ok(());
        }

        let snapshot = Snapshot::solve(state.clone())?;
        state.variances = snapshot.variances;
        self.next_point = snapshot.posterior.mode().as_slice().to_vec();
        self.has_converged =
            squared_distance(&state, &expansion.point, &self.next_point) <= CONVERGED * CONVERGED * size;
        self.best = state;
        self.best_expansion = Some(expansion);
        Ok(())
    }

    /// The best fit, which can go on learning as any other.
    pub fn finish(self) -> Learner {
        Learner::resume(State { search: Search::starting_at(self.next_point).if_begun(), ..self.best })
    }
}

impl Pass {
    pub fn counts(&self) -> &Counts {
        &self.state.counts
    }

    fn close_batch(&mut self) {
        let state = &mut self.state;
        steps::age(state);
        state.history.grow(state.columns());
        if !state.batch.is_empty() {
            let parabolas = self.expansion.expand(&*state.spec.family, &state.batch);
            steps::fold(state, &Approximant::Adaptive(parabolas), steps::sampling(state));
        }
    }
}

impl Procedure for Pass {
    fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    fn encode(&mut self, event: &Event<'_>) {
        self.state.encoder.encode(event, &mut self.builder, &mut self.state.batch.rows);
    }

    fn close_batch_if_due(&mut self) {
        if steps::is_due(&self.state, self.state.closed_records()) {
            self.close_batch();
        }
    }
}

impl Expansion {
    fn expand(&mut self, family: &dyn Family, batch: &Batch) -> Parabolas {
        let scores = batch.rows.times(&self.point);
        for ((&label, weight), score) in batch.labels.iter().zip(&batch.weights).zip(batch.shifted(&scores)) {
            self.log_likelihood += weight * family.log_likelihood(label, score);
        }
        let widths = (family.smoothing() == Smoothing::Always).then(|| smoothing::deviations(batch, &self.diagonal));
        Terms::at(scores, family, batch, widths.as_deref()).into_parabolas()
    }

    fn log_posterior(&self, prior: &Prior) -> f64 {
        self.log_likelihood + prior.log_density(&self.point)
    }
}

/// From a point to the state's mode, in its posterior's standard deviations and summed over the columns.
fn squared_distance(state: &State, point: &[f64], mode: &[f64]) -> f64 {
    let mut step = point.to_vec();
    add_scaled(&mut step, -1.0, mode);
    let mut image = state.history.statistics.quadratic.curvature.times(&step);
    state.prior().gaussian_near(mode).add_precision_times(&step, &mut image);
    dot(&step, &image)
}

/// The exact mode of the sampled records alone, which no order of the events can have spoiled.
fn sample_mode(state: &State) -> Vec<f64> {
    let sample = &state.history.sample;
    let sampled_weight: f64 = sample.records.iter().map(|record| record.weight).sum();
    let total_weight: f64 = sample.records.iter().map(|record| record.sampling_weight).sum();
    let mut batch = Batch { rows: sample.rows.clone(), ..Batch::default() };
    for record in &sample.records {
        let weight = record.sampling_weight * sampled_weight / total_weight;
        batch.push(Response { label: record.label, weight, offset: record.offset, trials: 1.0, time: record.time });
    }
    let mut search = Search::default();
    search.parabolas(&*state.spec.family, &mut state.prior(), &Quadratic::zero(state.columns()), &batch);
    search.point
}
