//! Scores a batch, and finds what stands in for its log-likelihoods.

use std::sync::Arc;

use super::{
    closed::ClosedBatch,
    columns::Assignment,
    contrasts,
    joint::{Foreseen, JointBatch},
    noise,
    validation::Scorer,
};
use crate::{
    base::vector::add_scaled,
    input::name::NameBuf,
    math::{
        batch::Batch,
        passing::Part,
        posterior::{Posterior, Prior, PriorVariances},
        search::Outcome,
        statistics::Statistics,
        terms::{Forecast, Payoffs},
    },
    model::state::{Approximant, Learned, TailNames},
};

/// Each trial fit halves the error of a robust family's ln(scale), and all but ends the Gaussian's.
const MOST_TRIALS: usize = 12;
/// A batch whose forecasts miss by this many times the scale may change the scale, so it gets trial fits too.
const SURPRISING: f64 = 4.0;

/// The records before a batch.
pub struct Earlier<'a> {
    pub statistics: &'a Statistics,
    /// The score of its base rate, if that is not to come from the state's own scorecard.
    pub base_score: Option<f64>,
}

/// The adaptive approximation expands the records at the mode of the past and the batch together.
pub fn score_and_approximate(
    learned: &mut Learned,
    closed: &ClosedBatch,
    assignment: Assignment,
    past: &Earlier<'_>,
) -> Approximant {
    let Assignment { named, tail, .. } = assignment;
    let is_first = learned.search.is_none();
    contrasts::find_in_past(learned, &closed.names, &past.statistics.quadratic);
    start_variances(learned, closed);
    let prior = closed.prior(learned);
    let mut scorecard = std::mem::take(&mut learned.scorecard);
    let (spec, base_score) = (learned.spec.clone(), past.base_score);

    let (approximant, forecasts) = if let Some(surrogate) = &spec.surrogate {
        let forecasts = learned.search.as_mut().map(|search| search.scores(&prior, &closed.batch));
        (Approximant::Fixed(surrogate.polynomial.clone()), forecasts)
    } else if is_first {
        // The first batch is scored by searches of its own, which take about as long as the real one.
        let mut scorer = Scorer { spec: &spec, batch: &closed.batch, scorecard: &mut scorecard, base_score };
        let score = || scorer.score_first_batch(prior, &past.statistics.quadratic);
        (rayon::join(|| expand_first(learned, closed, tail, past.statistics), score).0, None)
    } else {
        let point = learned.mode().to_vec();
        let (approximant, foreseen) = expand(learned, closed, prior, tail, past.statistics);
        note_payoffs(learned, closed, &approximant, &point, &foreseen);
        (approximant, Some(foreseen.scores))
    };
    if let Some(forecasts) = &forecasts {
        Scorer { spec: &spec, batch: &closed.batch, scorecard: &mut scorecard, base_score }.score_all(forecasts);
    }
    learned.scorecard = scorecard;
    if spec.keeps_recent() {
        learned.recent.push(Part { names: named.names, batch: closed.batch.with_rows(named.rows), forecasts });
    }
    approximant
}

/// `point` is the mode from before the batch.
fn note_payoffs(learned: &mut Learned, closed: &ClosedBatch, made: &Approximant, point: &[f64], foreseen: &Foreseen) {
    let no_tail = TailNames::default();
    let tail = if let Approximant::Split(split) = made { &split.tail } else { &no_tail };
    let forecast = Forecast {
        scores: &foreseen.scores,
        names: &closed.names,
        point,
        tail_cells: &tail.cells,
        table: &tail.table,
        places: &tail.places,
        deviations: &foreseen.deviations,
    };
    let payoffs = Payoffs::of(&learned.spec.terms, &*learned.spec.family, &closed.batch, &forecast);
    learned.term_search.payoffs.add(&payoffs, closed.batch.len() as u64);
}

/// For a model that learns its scale, and whose past is its own history: finds the scale to expand the batch under.
pub fn settle_scale(learned: &mut Learned, closed: &ClosedBatch, tail: &TailNames) {
    if !learned.spec.learns_scale() {
        return;
    }
    noise::adopt(learned, learned.units.noise, closed.earlier_records());
    if !is_surprising(learned, closed) {
        return;
    }
    for _ in 0..MOST_TRIALS {
        let mut trial = learned.clone();
        let past = Arc::clone(&trial.history.statistics);
        start_variances(&mut trial, closed);
        expand_first(&mut trial, closed, tail.clone(), &past);
        let noise = trial.units.noise;
        drop((trial, past));
        if !noise::adopt(learned, noise, closed.earlier_records()) {
            break;
        }
    }
}

/// Whether the batch may say much that is new of the scale.
fn is_surprising(learned: &mut Learned, closed: &ClosedBatch) -> bool {
    let prior = closed.prior(learned);
    let Learned { search: Some(search), spec, units, .. } = learned else { return true };
    let batch = &closed.batch;
    let scores = batch.shifted(&search.scores(&prior, batch));
    let misses =
        batch.labels.iter().zip(scores).filter(|(label, score)| (*label - score).abs() > SURPRISING * spec.unit);
    4 * misses.count() > batch.len() || units.noise.records < batch.len() as f64
}

/// Moves the search to the history's mode, so that the next batch is scored from there. The adaptive approximation
/// gets there by itself, unless the history has changed by a merge.
pub fn follow_mode(learned: &mut Learned, names: &[NameBuf]) {
    let mut prior = learned.prior(names);
    let mut search = learned.search.take().unwrap_or_default();
    let statistics = &learned.history.statistics;
    if statistics.monomials.is_empty() {
        search.parabolas(&*learned.spec.family, &mut prior, &statistics.quadratic, &Batch::default());
        keep_variances(learned, &prior);
    } else if let Ok(mode) = Posterior::find_mode(statistics, &prior.gaussian_near(&search.point)) {
        search.point = mode;
    }
    learned.search = search.if_begun();
}

/// The next search starts from the automatic variances that this one ended with.
fn keep_variances(learned: &mut Learned, prior: &Prior) {
    if let Some(variances) = prior.automatic_variances() {
        learned.variances = variances;
    }
}

/// Before the first search, sets the automatic variances to where it is to start.
fn start_variances(learned: &mut Learned, closed: &ClosedBatch) {
    if learned.search.is_none() {
        let scales =
            Vec::from_iter(closed.names.iter().map(|name| learned.spec.scale_of(name.as_name(), &learned.units)));
        let mut variance = learned.spec.natural_variance();
        if let Some(labels) = learned.units.labels {
            variance = variance.max(labels.spread * labels.spread);
        }
        learned.variances = PriorVariances::uniform(closed.batch.modest_variance(&scales) * variance);
    }
}

/// [`expand`] for a batch that may be the first to show how numbers differ. If it does, it is expanded again.
fn expand_first(learned: &mut Learned, closed: &ClosedBatch, tail: TailNames, past: &Statistics) -> Approximant {
    let before = (learned.fields.clone(), learned.units.noise, learned.symptoms.unsettled_weight);
    let (approximant, _) = expand(learned, closed, closed.prior(learned), tail, past);
    if !contrasts::find_in_batch(learned, closed, &approximant) {
        return approximant;
    }
    (learned.fields, learned.units.noise, learned.symptoms.unsettled_weight) = before;
    let tail = if let Approximant::Split(split) = approximant { split.tail } else { TailNames::default() };
    learned.search = None;
    expand(learned, closed, closed.prior(learned), tail, past).0
}

/// Moves the search to the mode, and expands the batch there.
fn expand(
    learned: &mut Learned,
    closed: &ClosedBatch,
    mut prior: Prior,
    tail: TailNames,
    past: &Statistics,
) -> (Approximant, Foreseen) {
    let Learned { spec, fields, units, .. } = learned;
    let batch = &closed.batch;
    // Each coefficient takes up about one record's worth. Later batches may also have drifted, which counts as noise.
    let most_learned = if learned.search.is_none() { 2.0 * (past.size() + tail.len()) as f64 } else { f64::INFINITY };
    let mut search = learned.search.take().unwrap_or_default();
    let (approximant, foreseen) = if tail.is_empty() {
        let climb = search.head_mode(&*spec.family, &mut prior, &past.quadratic, batch);
        (
            Approximant::Adaptive(climb.at_mode.into_parabolas()),
            Foreseen { scores: climb.first_scores, deviations: Vec::new() },
        )
    } else {
        let (split, foreseen) =
            JointBatch::new(spec, units, batch, tail, past).expand(&mut search, &mut prior, past, fields);
        (Approximant::Split(Box::new(split)), foreseen)
    };

    if spec.learns_scale() {
        let (parabolas, tail_scores) = approximant.given_tail().expect("the approximation is adaptive");
        let mut scores = batch.rows.times(&search.point);
        let slopes = parabolas.slopes_at(&scores);
        if let Some(tail_scores) = tail_scores {
            add_scaled(&mut scores, 1.0, tail_scores);
        }

        units.noise.add(&noise::evidence(spec, batch, &foreseen.scores, &scores, &slopes, most_learned));
    }
    if search.outcome == Outcome::GaveUp {
        learned.symptoms.unsettled_weight += batch.weights.iter().sum::<f64>();
    }
    learned.search = search.if_begun();
    keep_variances(learned, &prior);
    (approximant, foreseen)
}
