//! Progressive validation: each record is scored by a θ that knows only earlier ones.
//!
//! That θ is the mode when the last batch closed. Before there is one, it is found again each time the
//! records have doubled.

use std::ops::Range;

use super::{Batch, Learner, Search};
use crate::{
    diagnostics::Scored,
    posterior::{Posterior, Prior},
    vector::add_scaled,
};

/// Earlier records would be scored by little but the prior.
pub(super) const FIRST_SCORED: usize = 128;

impl Learner {
    /// Scores the batch, whose names have their columns. Returns the scores if they are the search's own.
    pub(super) fn validate(&mut self) -> Option<Vec<f64>> {
        let (count, mut prior) = (self.batch.len(), self.prior());
        if !self.search.point.is_empty() {
            let scores = self.search.scores(&prior, &self.batch);
            self.score(0..count, &scores);
            return Some(scores);
        }
        let (mut search, mut known) = (Search::rough(), FIRST_SCORED);
        while known < count && self.spec.surrogate.is_none() {
            let (earlier, later) = (self.batch.select(0..known), known..count.min(2 * known));
            search.parabolas(&*self.spec.family, &mut prior, &self.history.statistics.quadratic, &earlier);
            self.score(later.clone(), &self.batch.select(later).rows.times(&search.point));
            known *= 2;
        }
        None
    }

    fn score(&mut self, records: Range<usize>, scores: &[f64]) {
        let Self { spec, batch, scorecard, guide, .. } = self;
        let (family, scale) = (&*spec.family, spec.settings.model.scale);
        let (labels, offsets) = (&batch.labels[records.clone()], &batch.offsets[records.clone()]);
        let (mut scores, mut weights) = (scores.to_vec(), batch.weights[records].to_vec());
        add_scaled(&mut scores, 1.0, offsets);
        let (step, mut left) = ((-1.0 / spec.settings.audit.horizon as f64).exp2(), 1.0);
        for weight in weights.iter_mut().rev() {
            (*weight, left) = (*weight * left, left * step);
        }
        let events = Scored { labels, weights: &weights, offsets, scores: &scores };
        let known = guide.as_ref().and_then(|guide| guide.scorecard.base_score(family.link()));
        let base = known.or(scorecard.base_score(family.link())).unwrap_or_else(|| {
            // With nothing scored yet, the base rate has these events' own to its advantage.
            let mut trial = scorecard.clone();
            trial.enter(family, &events, 0.0, scale);
            trial.base_score(family.link()).unwrap_or(0.0)
        });
        scorecard.fade(left);
        scorecard.enter(family, &events, base, scale);
    }

    /// Moves the search to the history's mode, when no batch's expansion does.
    pub(super) fn follow_mode(&mut self) {
        let (mut prior, statistics) = (self.prior(), &self.history.statistics);
        if statistics.monomials.is_empty() {
            self.search.parabolas(&*self.spec.family, &mut prior, &statistics.quadratic, &Batch::default());
            self.spread = prior.spread().unwrap_or_else(|| self.spread.clone());
        } else if let Ok(mode) = Posterior::find_mode(statistics, &Prior::gaussian_near(&prior, &self.search.point)) {
            self.search.point = mode;
        }
    }
}
