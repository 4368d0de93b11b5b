//! More passes over the same records, for `fit --passes`. Each expands all of them at one θ, which is a Newton step.

use std::sync::Arc;

use super::{columns, joint::share_out, learn::Procedure, standardize, steps, streaming::Learner};
use crate::{
    base::vector::{add_scaled, dot},
    family::Smoothing,
    input::event::{Event, Response},
    math::{
        batch::Batch,
        features::RowBuilder,
        posterior::{Prior, SolveError},
        search::{Derivatives, Design, Search, smoothing},
        statistics::Quadratic,
        tail::Normal,
    },
    model::{
        fitted::Fitted,
        spec::{CachedDeviationPrior, DeviationPrior},
        state::{Approximant, Clock, Counts, History, State, Symptoms, TailNames},
    },
};

/// The passes have converged when a step is this short, in standard deviations (root mean square).
const CONVERGED: f64 = 0.01;
/// A step is halved if it lowers the log posterior by more than this for each column. A smoothed family's
/// mode is not quite the exact one, so a small fall is no sign of overshooting.
const TOLERATED_FALL: f64 = 0.05;

/// The tail names' deviations by key, each with its posterior variance. A name that is not listed has its prior.
type Deviations = Arc<foldhash::HashMap<u64, Normal>>;

/// The best fit so far, and where the next pass is to expand.
pub struct Passes {
    best: State,
    /// Where the best fit was expanded; `None` while that is the first pass.
    best_expansion: Option<Expansion>,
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
    expansion: Expansion,
    builder: RowBuilder,
}

/// The θ at which one pass expands its records.
struct Expansion {
    point: Vec<f64>,
    deviations: Deviations,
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
        let fitted = Fitted::solve_lasting(best.clone())?;
        best.variances = fitted.variances;
        let is_far_off = fitted.audit.is_some_and(|audit| audit.error > 1.0);
        let next_point = if is_far_off { sample_mode(&best) } else { fitted.posterior.mode().as_slice().to_vec() };
        let next_deviations =
            if is_far_off { Deviations::default() } else { tail_step(&best, &Deviations::default(), 1.0).deviations };
        Ok(Self { best, best_expansion: None, next_point, next_deviations, tail_step: 0.5, has_converged: false })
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
            symptoms: Symptoms::refitting(self.best.counts.records),
            clock: Clock::starting_at(self.best.clock.aged_to),
            ..self.best.clone()
        };
        let expansion = Expansion {
            point: self.next_point.clone(),
            deviations: self.next_deviations.clone(),
            diagonal,
            log_likelihood: 0.0,
        };
        Pass { builder: state.spec.row_builder(), state, expansion }
    }

    /// Takes a pass back once it has seen all the events.
    pub fn end(&mut self, mut pass: Pass) -> Result<(), SolveError> {
        pass.close_batch();
        let Pass { mut state, expansion, .. } = pass;
        let size = self.next_point.len() as f64;
        let prior = self.best.prior();
        let log_posterior =
            |expansion: &Expansion, made: &State| expansion.log_posterior(made, self.best.deviation_prior(), &prior);
        let reached = log_posterior(&expansion, &state);
        if let Some(best) = &self.best_expansion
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
        state.variances = fitted.variances;
        self.next_point = fitted.posterior.mode().as_slice().to_vec();
        let TailStep { deviations, squared_length } = tail_step(&state, &expansion.deviations, self.tail_step);
        let squared_length = squared_length + squared_distance(&state, &expansion.point, &self.next_point);
        self.has_converged = squared_length <= CONVERGED * CONVERGED * (size + deviations.len() as f64);
        self.next_deviations = deviations;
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
        standardize::centre(state);
        let tail = columns::assign_as_before(state);
        if !state.batch.is_empty() {
            let approximant = self.expansion.expand(state, tail);
            steps::fold(state, &approximant, steps::sampling(state));
        }
    }
}

impl Procedure for Pass {
    fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    fn encode(&mut self, event: &Event<'_>) {
        self.state.encoder.learn(event, &mut self.builder, &mut self.state.batch.rows);
    }

    fn close_batch_if_due(&mut self) {
        if steps::is_due(&self.state, self.state.closed_records()) {
            self.close_batch();
        }
    }
}

impl Expansion {
    fn expand(&mut self, state: &State, tail: TailNames) -> Approximant {
        let family = &*state.spec.family;
        let batch = &state.batch;
        let mut deviations = state.deviation_prior().of_all(&tail.table, &tail.places);
        for (deviation, &place) in deviations.iter_mut().zip(&tail.places) {
            *deviation = self.deviations.get(&tail.table.key(place as usize)).copied().unwrap_or(*deviation);
        }
        let means = Vec::from_iter(deviations.iter().map(|deviation| deviation.mean));
        let mut scores = batch.rows.times(&self.point);
        tail.cells.add_times(&means, &mut scores);

        for ((&label, weight), score) in batch.labels.iter().zip(&batch.weights).zip(batch.shifted(&scores)) {
            self.log_likelihood += weight * family.log_likelihood(label, score);
        }
        let head = Design::of_head(&batch.rows, self.diagonal.len());
        let widths = (family.smoothing() == Smoothing::Always).then(|| smoothing::deviations(head, &self.diagonal));
        let derivatives = Derivatives::at(scores, family, batch, widths.as_deref());
        if tail.is_empty() {
            return Approximant::Adaptive(derivatives.into_parabolas());
        }
        let shared = share_out(derivatives, &tail.cells, &means, &deviations);
        Approximant::Split(Box::new(shared.with_names(tail)))
    }

    /// `state` is what the pass made, whose tail has the names.
    fn log_posterior(&self, state: &State, prior: DeviationPrior<'_>, head_prior: &Prior) -> f64 {
        let mut prior = CachedDeviationPrior::new(prior);
        let mut penalty = 0.0;
        for entry in state.history.statistics.tail.iter() {
            if let Some(deviation) = self.deviations.get(&entry.key) {
                let prior = prior.of(entry.name);
                penalty += (deviation.mean - prior.mean).powi(2) / (2.0 * prior.variance);
            }
        }
        self.log_likelihood + head_prior.log_density(&self.point) - penalty
    }
}

struct TailStep {
    deviations: Deviations,
    /// Of the whole step, in standard deviations and summed over the names.
    squared_length: f64,
}

/// Takes a `share` of the way from some deviations to those that the state's tail gives.
fn tail_step(state: &State, from: &Deviations, share: f64) -> TailStep {
    let mut prior = CachedDeviationPrior::new(state.deviation_prior());
    let mut deviations = foldhash::HashMap::default();
    let mut squared_length = 0.0;
    for entry in state.history.statistics.tail.iter() {
        let prior = prior.of(entry.name);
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
        batch.push(Response { label: record.label, weight, offset: record.offset, trials: 1.0, time: None });
    }
    let mut search = Search::default();
    search.parabolas(&*state.spec.family, &mut state.prior(), &Quadratic::zero(state.columns()), &batch);
    search.point
}
