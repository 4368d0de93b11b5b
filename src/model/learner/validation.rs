//! Progressive validation: each record is scored by a θ that knows only earlier ones.
//!
//! That θ is the mode when the last batch closed. Within the first batch there is none yet, so one is found again each
//! time the records have doubled.

use std::ops::Range;

use crate::{
    math::{
        batch::Batch,
        diagnostics::{Scorecard, Scored},
        posterior::Prior,
        search::Search,
        statistics::Quadratic,
    },
    model::spec::Spec,
};

/// Earlier records would be scored by little but the prior.
pub const FIRST_SCORED: usize = 128;

/// Enters one batch, whose names have their columns, in the scorecard.
pub struct Scorer<'a> {
    pub spec: &'a Spec,
    pub batch: &'a Batch,
    pub scorecard: &'a mut Scorecard,
    /// The score of the base rate, if it is not to come from the scorecard.
    pub base_score: Option<f64>,
}

impl Scorer<'_> {
    /// `scores` are without offsets.
    pub fn score_all(&mut self, scores: &[f64]) {
        self.score(0..self.batch.len(), scores);
    }

    pub fn score_first_batch(&mut self, mut prior: Prior, past: &Quadratic) {
        let batch = self.batch;
        let mut search = Search::rough();
        let mut known = FIRST_SCORED;
        while known < batch.len() {
            search.parabolas(&*self.spec.family, &mut prior, past, &batch.select(0..known));
            let next = known..batch.len().min(2 * known);
            let scores = batch.select(next.clone()).rows.times(&search.point);
            self.score(next, &scores);
            known *= 2;
        }
    }

    fn score(&mut self, records: Range<usize>, scores: &[f64]) {
        let events = Scored {
            labels: &self.batch.labels[records.clone()],
            weights: &self.batch.weights[records.clone()],
            offsets: &self.batch.offsets[records],
            scores,
        };
        self.scorecard.enter_latest(&*self.spec.family, &events, self.base_score, self.spec.scoring());
    }
}
