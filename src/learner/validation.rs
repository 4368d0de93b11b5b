//! Progressive validation: each record is scored by a θ that knows only earlier ones.
//!
//! That θ is the mode when the last batch closed. Within the first batch there is none yet, so one is found again each
//! time the records have doubled.

use std::ops::Range;

use crate::{
    batch::Batch,
    diagnostics::{Scorecard, Scored},
    model::Spec,
    posterior::Prior,
    search::Search,
    statistics::Quadratic,
    vector::add_scaled,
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
        let family = &*self.spec.family;
        let scale = self.spec.settings.model.scale;
        let offsets = &self.batch.offsets[records.clone()];
        let mut scores = scores.to_vec();
        add_scaled(&mut scores, 1.0, offsets);

        // A forecast counts half after `audit.horizon` more events, those in its own batch too.
        let decay = (-1.0 / self.spec.settings.audit.horizon as f64).exp2();
        let mut weights = self.batch.weights[records.clone()].to_vec();
        let mut share_left = 1.0;
        for weight in weights.iter_mut().rev() {
            *weight *= share_left;
            share_left *= decay;
        }

        let events = Scored { labels: &self.batch.labels[records], weights: &weights, offsets, scores: &scores };
        let base_score = self.base_score.or_else(|| self.scorecard.base_score(family.link())).unwrap_or_else(|| {
            // No earlier event has been scored, so the base rate is taken from these very events, which flatters it.
            let mut trial = self.scorecard.clone();
            trial.enter(family, &events, 0.0, scale);
            trial.base_score(family.link()).unwrap_or(0.0)
        });
        self.scorecard.fade(share_left);
        self.scorecard.enter(family, &events, base_score, scale);
    }
}
