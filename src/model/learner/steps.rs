//! The steps of closing a batch that come before and after its [expansion](super::expansion), in their order.

use super::{expansion::keep_variances, validation::FIRST_SCORED};
use crate::{
    math::{batch::Batch, posterior::Posterior, statistics::Sampling},
    model::state::{Approximant, State},
};

/// Names that wait for a column close a batch early once they take this much memory.
const MOST_WAITING_BYTES: usize = 64 << 20;
/// While events age, a batch also closes once it spans this share of the median age, so that
/// forecasts are judged on a model that has kept up.
const SHARE_OF_AGE: f64 = 0.25;
/// But only with enough records to pay for the passes over the matrix.
const LEAST_AGED_RECORDS: usize = 256;
/// A record with less than this left of its weight, as after ten half-lives, counts for next to nothing.
const STALE_SHARE: f64 = 1e-3;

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
    let Some(gaps) = state.spec.gaps() else { return };
    // A half-life has just been set. What has been learned so far starts to age with the next event.
    if state.clock.newest == 0.0 && state.clock.aged_to == 0.0 {
        return;
    }
    if state.clock.events <= state.batch.len() as u64 && state.batch.times.iter().all(|time| !time.is_nan()) {
        state.clock.doubt_leaps(&state.batch.times, gaps);
    }
    let newest = state.clock.newest.max(state.clock.aged_to);
    age_history(state, newest);
    for (weight, time) in state.batch.weights.iter_mut().zip(&mut state.batch.times) {
        // An event that is still ahead has not been borne out, and counts as the newest.
        *time = time.min(newest);
        let share = state.spec.forgetting.share(*time, newest);
        *weight *= share;
        state.symptoms.stale_records = if share < STALE_SHARE { state.symptoms.stale_records + 1 } else { 0 };
    }
}

/// Makes the closed records' weights count back from `to`, if that is later than where they do.
pub fn age_history(state: &mut State, to: f64) {
    let from = state.clock.aged_to;
    if to <= from {
        return;
    }
    // Records that were learned before there was a half-life have no age yet.
    if from == 0.0 && state.closed_records() > 0 {
        state.clock.aged_to = to;
        return;
    }
    let factor = state.spec.forgetting.faded(to - from);
    state.history.age(&state.spec, from, to);
    state.scorecard.fade(factor);
    state.units.fade(factor);
    state.symptoms.unsettled_weight *= factor;
    if let Some(vocabulary) = state.encoder.vocabulary_mut() {
        vocabulary.fade(factor);
    }
    state.clock.aged_to = to;
}

/// How to draw from the batch for the audit's sample. The count of records seeds it, so that a restart draws alike.
pub fn sampling(state: &State) -> Sampling {
    Sampling { size: state.spec.settings.audit.records, least_threshold: 0.0, seed: state.counts.records }
}

/// Moves the batch's records into the history.
pub fn fold(state: &mut State, approximant: &Approximant, sampling: Sampling) {
    state.history.fold_panes(&state.spec, &state.batch, approximant);
    state.history.fold(&state.spec, &state.batch, approximant, sampling, Some(&state.fields));
    state.history.tidy_panes(&state.spec, &state.fields);
    end_batch(state);
}

/// The same for a state that will be solved and then dropped: only later batches need a window's panes, or a tidy tail.
pub fn fold_provisionally(state: &mut State, approximant: &Approximant, sampling: Sampling) {
    state.history.fold(&state.spec, &state.batch, approximant, sampling, None);
    end_batch(state);
}

fn end_batch(state: &mut State) {
    state.symptoms.note_batch(&state.batch, &state.counts);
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
