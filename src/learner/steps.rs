//! The steps of closing a batch, in the order that they are taken.

use super::validation::{self, FIRST_SCORED};
use crate::{
    batch::{Batch, Parabolas},
    features::Relabeling,
    posterior::{Posterior, Prior, PriorVariances},
    search::Search,
    state::{Approximant, State},
    statistics::{Quadratic, Sampling},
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

/// Gives the batch's names their columns, at the cost of other names' if need be, and makes room for them in the
/// history. Returns where the columns went, if any name had to wait.
pub fn assign_columns(state: &mut State) -> Option<Relabeling> {
    if state.batch.is_empty() && state.history.size() == state.columns() {
        return None;
    }
    let rows = &state.batch.rows;
    let relabeling = match state.encoder.vocabulary_mut() {
        Some(vocabulary) => vocabulary.assign_columns(&rows.counts(vocabulary.names().len()), rows.len() as f64),
        None => None,
    };
    if let Some(relabeling) = &relabeling {
        state.batch.rows = rows.relabeled(&relabeling.columns);
        relabel_history(state, relabeling);
    }
    state.history.grow(state.columns());
    relabeling
}

/// Makes the history and the search follow a change of columns.
pub fn relabel_history(state: &mut State, relabeling: &Relabeling) {
    if let Some(search) = &mut state.search {
        for (column, _) in relabeling.moves(search.point.len()) {
            search.point[column] = 0.0;
        }
    }
    state.history.relabel(relabeling, state.columns());
}

/// Scores the batch for the figures of quality, and finds what stands in for its log-likelihoods. The adaptive
/// approximation expands them at the mode of `past` and the batch together.
///
/// `base_score` is that of the base rate, if the caller knows a better one than the state's scorecard does.
pub fn score_and_approximate(state: &mut State, past: &Quadratic, base_score: Option<f64>) -> Approximant {
    if state.search.is_none() {
        state.variances = PriorVariances::uniform(state.batch.modest_variance() * state.spec.natural_variance());
    }
    let mut prior = state.prior();
    let State { spec, batch, scorecard, search, .. } = state;
    let family = &*spec.family;
    let mut scorer = validation::Scorer { spec, batch, scorecard, base_score };

    if let Some(surrogate) = &spec.surrogate {
        if let Some(search) = search {
            scorer.score_all(&search.scores(&prior, batch));
        }
        return Approximant::Fixed(surrogate.polynomial.clone());
    }
    let parabolas: Parabolas = if let Some(search) = search {
        let scores = search.scores(&prior, batch);
        scorer.score_all(&scores);
        search.parabolas_from(scores, family, &mut prior, past, batch)
    } else {
        // The first batch is scored by searches of its own, which take about as long as the real one.
        let mut first = Search::default();
        let scorer_prior = prior.clone();
        let (parabolas, ()) = rayon::join(
            || first.parabolas(family, &mut prior, past, batch),
            || scorer.score_first_batch(scorer_prior, past),
        );
        *search = first.if_begun();
        parabolas
    };
    keep_variances(state, &prior);
    Approximant::Adaptive(parabolas)
}

/// How to draw from the batch for the audit's sample. The count of records seeds it, so that a restart draws alike.
pub fn sampling(state: &State) -> Sampling {
    Sampling { size: state.spec.settings.audit.records, least_threshold: 0.0, seed: state.counts.records }
}

/// Moves the batch's records into the history.
pub fn fold(state: &mut State, approximant: &Approximant, sampling: Sampling) {
    state.history.fold_panes(&state.spec, &state.batch, approximant);
    fold_without_panes(state, approximant, sampling);
}

/// The same for a state that will be solved and then dropped: only later batches need a window's panes.
pub fn fold_without_panes(state: &mut State, approximant: &Approximant, sampling: Sampling) {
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
