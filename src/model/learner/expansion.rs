//! Scores a batch, and finds what stands in for its log-likelihoods.

use std::sync::Arc;

use super::{columns::Assignment, contrasts, joint::JointBatch, noise, validation::Scorer};
use crate::{
    base::vector::add_scaled,
    math::{
        passing::Part,
        posterior::{Prior, PriorVariances},
        search::Outcome,
        statistics::Statistics,
    },
    model::state::{Approximant, State, TailNames},
};

/// Each trial fit halves the error of a robust family's ln(scale), and all but ends the Gaussian's.
const MOST_TRIALS: usize = 12;
/// A batch whose forecasts miss by this many times the scale may change the scale, so it gets trial fits too.
const SURPRISING: f64 = 4.0;

/// What a batch is expanded in the light of.
pub struct Past<'a> {
    pub statistics: &'a Statistics,
    /// The score of its base rate, if that is not to come from the state's own scorecard.
    pub base_score: Option<f64>,
}

/// The adaptive approximation expands the records at the mode of the past and the batch together.
pub fn score_and_approximate(state: &mut State, assignment: Assignment, past: &Past<'_>) -> Approximant {
    let Assignment { named, tail, .. } = assignment;
    let is_first = state.search.is_none();
    contrasts::find_in_past(state, &past.statistics.quadratic);
    start_variances(state);
    let prior = state.prior();
    let mut scorecard = std::mem::take(&mut state.scorecard);
    let (spec, base_score) = (state.spec.clone(), past.base_score);

    let (approximant, forecasts) = if let Some(surrogate) = &spec.surrogate {
        let forecasts = state.search.as_mut().map(|search| search.scores(&prior, &state.batch));
        (Approximant::Fixed(surrogate.polynomial.clone()), forecasts)
    } else if is_first {
        // The first batch is scored by searches of its own, which take about as long as the real one.
        let batch = state.batch.clone();
        let mut scorer = Scorer { spec: &spec, batch: &batch, scorecard: &mut scorecard, base_score };
        let score = || scorer.score_first_batch(prior, &past.statistics.quadratic);
        (rayon::join(|| expand_first(state, tail, past.statistics), score).0, None)
    } else {
        let (approximant, forecasts) = expand(state, prior, tail, past.statistics);
        (approximant, Some(forecasts))
    };
    if let Some(forecasts) = &forecasts {
        Scorer { spec: &spec, batch: &state.batch, scorecard: &mut scorecard, base_score }.score_all(forecasts);
    }
    state.scorecard = scorecard;
    if spec.has_passing_effects() {
        state.recent.push(Part { names: named.names, batch: state.batch.with_rows(named.rows), forecasts });
    }
    approximant
}

/// For a model that learns its scale, and whose past is its own history: finds the scale to expand the batch under.
pub fn settle_scale(state: &mut State, tail: &TailNames) {
    if !state.spec.learns_scale() {
        return;
    }
    noise::adopt(state, state.units.noise);
    if !is_surprising(state) {
        return;
    }
    for _ in 0..MOST_TRIALS {
        let mut trial = state.clone();
        let past = Arc::clone(&trial.history.statistics);
        start_variances(&mut trial);
        expand_first(&mut trial, tail.clone(), &past);
        let noise = trial.units.noise;
        drop((trial, past));
        if !noise::adopt(state, noise) {
            break;
        }
    }
}

/// Whether the batch may say much that is new of the scale.
fn is_surprising(state: &mut State) -> bool {
    let prior = state.prior();
    let State { search: Some(search), batch, spec, units, .. } = state else { return true };
    let scores = batch.shifted(&search.scores(&prior, batch));
    let misses =
        batch.labels.iter().zip(scores).filter(|(label, score)| (*label - score).abs() > SURPRISING * spec.unit);
    4 * misses.count() > batch.len() || units.noise.records < batch.len() as f64
}

/// The next search starts from the automatic variances that this one ended with.
pub fn keep_variances(state: &mut State, prior: &Prior) {
    if let Some(variances) = prior.automatic_variances() {
        state.variances = variances;
    }
}

/// Before the first search, sets the automatic variances to where it is to start.
fn start_variances(state: &mut State) {
    if state.search.is_none() {
        let scales = Vec::from_iter(state.encoder.names().iter().map(|name| state.units.numbers.scale(name)));
        let mut variance = state.spec.natural_variance();
        if let Some(labels) = state.units.labels {
            variance = variance.max(labels.spread * labels.spread);
        }
        state.variances = PriorVariances::uniform(state.batch.modest_variance(&scales) * variance);
    }
}

/// [`expand`] for a batch that may be the first to show how numbers differ. If it does, it is expanded again.
fn expand_first(state: &mut State, tail: TailNames, past: &Statistics) -> Approximant {
    let before = (state.fields.clone(), state.units.noise, state.symptoms.unsettled_weight);
    let (approximant, _) = expand(state, state.prior(), tail, past);
    if !contrasts::find_in_batch(state, &approximant) {
        return approximant;
    }
    (state.fields, state.units.noise, state.symptoms.unsettled_weight) = before;
    let tail = if let Approximant::Split(split) = approximant { split.tail } else { TailNames::default() };
    state.search = None;
    expand(state, state.prior(), tail, past).0
}

/// Moves the search to the mode, and expands the batch there. Also returns the records' scores from before.
fn expand(state: &mut State, mut prior: Prior, tail: TailNames, past: &Statistics) -> (Approximant, Vec<f64>) {
    let State { spec, batch, fields, units, .. } = state;
    // Each coefficient takes up about one record's worth. Later batches may also have drifted, which counts as noise.
    let most_learned = if state.search.is_none() { 2.0 * (past.size() + tail.len()) as f64 } else { f64::INFINITY };
    let mut search = state.search.take().unwrap_or_default();
    let mut forecasts = search.scores(&prior, batch);
    let approximant = if tail.is_empty() {
        Approximant::Adaptive(search.parabolas_from(
            forecasts.clone(),
            &*spec.family,
            &mut prior,
            &past.quadratic,
            batch,
        ))
    } else {
        let joint = JointBatch::new(spec, units, batch, tail, past);
        Approximant::Split(Box::new(joint.expand(&mut search, &mut prior, past, fields, &mut forecasts)))
    };

    if spec.learns_scale() {
        let (parabolas, tail_scores) = approximant.given_tail().expect("the approximation is adaptive");
        let mut scores = batch.rows.times(&search.point);
        let slopes = parabolas.slopes_at(&scores);
        if let Some(tail_scores) = tail_scores {
            add_scaled(&mut scores, 1.0, tail_scores);
        }

        units.noise.add(&noise::evidence(spec, batch, &forecasts, &scores, &slopes, most_learned));
    }
    if search.outcome == Outcome::GaveUp {
        state.symptoms.unsettled_weight += batch.weights.iter().sum::<f64>();
    }
    state.search = search.if_begun();
    keep_variances(state, &prior);
    (approximant, forecasts)
}
