//! The steps of closing a batch, in the order that they are taken.

use super::{
    columns::Assignment,
    joint::JointBatch,
    validation::{FIRST_SCORED, Scorer},
};
use crate::{
    batch::Batch,
    passing::Part,
    posterior::{Posterior, Prior, PriorVariances},
    state::{Approximant, State},
    statistics::{Sampling, Statistics},
    vector::add_scaled,
};

/// Names that wait for a column close a batch early once they take this much memory.
const MOST_WAITING_BYTES: usize = 64 << 20;
/// While events age, a batch also closes once it spans this share of the median age, so that
/// forecasts are judged on a model that has kept up.
const SHARE_OF_AGE: f64 = 0.25;
/// But only with enough records to pay for the passes over the matrix.
const LEAST_AGED_RECORDS: usize = 256;

/// Whether the open batch should close, when the model has `known_records` before it. This depends on the records
/// alone and never on the wall clock, so that timing cannot change a result.
pub fn is_due(state: &State, known_records: u64) -> bool {
    let State { spec, batch, clock, encoder, .. } = state;
    let dimension = spec.settings.features.dimension;
    let has_many_waiting = encoder.vocabulary().is_some_and(|names| names.waiting_bytes() >= MOST_WAITING_BYTES);
    let has_aged = spec.forgetting.median_age().is_some_and(|age| {
        batch.len() >= LEAST_AGED_RECORDS.max(dimension / 2)
            && clock.newest - clock.aged_to.max(batch.times[0]) > SHARE_OF_AGE * age
    });
    // A fixed polynomial loses nothing by small batches, so they double until they are full.
    let has_doubled = spec.surrogate.is_some() && batch.len() >= FIRST_SCORED && batch.len() as u64 >= known_records;
    batch.is_full(dimension) || has_many_waiting || has_aged || has_doubled
}

/// Makes every weight, in the history and in the open batch, count back from the newest event.
pub fn age(state: &mut State) {
    let forgetting = state.spec.forgetting;
    if !forgetting.is_on() {
        return;
    }
    let newest = state.clock.newest.max(state.clock.aged_to);
    age_history(state, newest);
    for (weight, &time) in state.batch.weights.iter_mut().zip(&state.batch.times) {
        *weight *= forgetting.share(time, newest);
    }
}

/// Makes the closed records' weights count back from `to`, if that is later than where they do.
pub fn age_history(state: &mut State, to: f64) {
    let from = state.clock.aged_to;
    if to <= from {
        return;
    }
    let factor = state.spec.forgetting.faded(to - from);
    state.history.age(&state.spec, from, to);
    state.scorecard.fade(factor);
    if let Some(vocabulary) = state.encoder.vocabulary_mut() {
        vocabulary.fade(factor);
    }
    state.clock.aged_to = to;
}

/// What a batch is expanded in the light of.
pub struct Past<'a> {
    pub statistics: &'a Statistics,

    /// The score of its base rate, if that is not to come from the state's own scorecard.
    pub base_score: Option<f64>,
}

/// Scores the batch for the figures of quality, and finds what stands in for its log-likelihoods. The adaptive
/// approximation expands them at the mode of the past and the batch together.
pub fn score_and_approximate(state: &mut State, assignment: Assignment, past: &Past<'_>) -> Approximant {
    let Assignment { named, tail, .. } = assignment;

    if state.search.is_none() {
        state.variances = PriorVariances::uniform(state.batch.modest_variance() * state.spec.natural_variance());
    }
    let mut prior = state.prior();
    let State { spec, batch, scorecard, search, variances, fields, .. } = state;
    let family = &*spec.family;
    let mut scorer = Scorer { spec, batch, scorecard, base_score: past.base_score };
    let head_scores = search.as_mut().map(|search| search.scores(&prior, batch));
    if let Some(surrogate) = &spec.surrogate {
        if let Some(scores) = &head_scores {
            scorer.score_all(scores);
        }
        return Approximant::Fixed(surrogate.polynomial.clone());
    }

    let joint = (!tail.names.is_empty()).then(|| JointBatch::new(spec, batch, tail, past.statistics));
    let mut forecasts = head_scores.clone();
    if let (Some(forecasts), Some(joint)) = (&mut forecasts, &joint) {
        add_scaled(forecasts, 1.0, &joint.tail_scores(variances, fields));
    }
    let mut moving = search.take().unwrap_or_default();
    let quadratic = &past.statistics.quadratic;
    let scorer_prior = forecasts.is_none().then(|| prior.clone());
    let expand = || match (joint, head_scores) {
        (Some(joint), _) => {
            Approximant::Split(Box::new(joint.expand(&mut moving, &mut prior, past.statistics, fields)))
        }
        (None, Some(scores)) => {
            Approximant::Adaptive(moving.parabolas_from(scores, family, &mut prior, quadratic, batch))
        }
        (None, None) => Approximant::Adaptive(moving.parabolas(family, &mut prior, quadratic, batch)),
    };
    let approximant = match scorer_prior {
        // The first batch is scored by searches of its own, which take about as long as the real one.
        Some(scorer_prior) => rayon::join(expand, || scorer.score_first_batch(scorer_prior, quadratic)).0,
        None => {
            scorer.score_all(forecasts.as_deref().expect("only the first batch has none"));
            expand()
        }
    };
    *search = moving.if_begun();
    keep_variances(state, &prior);
    if state.spec.has_passing_effects() {
        state.recent.push(Part { names: named.names, batch: state.batch.with_rows(named.rows), forecasts });
    }
    approximant
}

/// How to draw from the batch for the audit's sample. The count of records seeds it, so that a restart draws alike.
pub fn sampling(state: &State) -> Sampling {
    Sampling { size: state.spec.settings.audit.records, least_threshold: 0.0, seed: state.counts.records }
}

/// Moves the batch's records into the history.
pub fn fold(state: &mut State, approximant: &Approximant, sampling: Sampling) {
    state.history.fold_panes(&state.spec, &state.batch, approximant);
    fold_provisionally(state, approximant, sampling);
    state.history.tidy_tail(&state.spec, &state.fields);
}

/// The same for a state that will be solved and then dropped: only later batches need a window's panes, or a tidy tail.
pub fn fold_provisionally(state: &mut State, approximant: &Approximant, sampling: Sampling) {
    state.history.fold(&state.spec, &state.batch, approximant);
    state.history.sample_from(&state.batch, approximant, sampling);
    state.batch.clear();
}

/// Moves the search to the history's mode, so that the next batch is scored from there. The adaptive approximation
/// gets there by itself, unless the history has changed by a merge.
pub fn follow_mode(state: &mut State) {
    let mut prior = state.prior();
    let mut search = state.search.take().unwrap_or_default();
    let statistics = &state.history.statistics;
    if statistics.monomials.is_empty() {
        search.parabolas(&*state.spec.family, &mut prior, &statistics.quadratic, &Batch::default());
        keep_variances(state, &prior);
    } else if let Ok(mode) = Posterior::find_mode(statistics, &prior.gaussian_near(&search.point)) {
        search.point = mode;
    }
    state.search = search.if_begun();
}

/// The next search starts from the automatic variances that this one ended with.
fn keep_variances(state: &mut State, prior: &Prior) {
    if let Some(variances) = prior.automatic_variances() {
        state.variances = variances;
    }
}
