//! Closing a batch: when, and the steps that take its records into the history.

use super::{Learner, batch::Parabolas, validation::FIRST_SCORED};
use crate::{
    features::{Relabeling, Table},
    posterior::Spread,
};

/// While events age, a batch also closes once it spans this share of the median age, so that
/// forecasts are judged on a model that has kept up.
const SHARE_OF_AGE: f64 = 0.25;
/// But only with enough records to pay for the passes over the matrix.
const LEAST_AGED_RECORDS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Closing {
    ForGood,
    /// For one posterior. What only later batches would need is left undone.
    Provisional,
}

impl Learner {
    /// Depends on the records alone, and never on the wall clock.
    pub(super) fn is_due(&self) -> bool {
        let (dimension, open) = (self.spec.settings.features.dimension, self.batch.len());
        let has_aged = |age: f64| {
            open >= LEAST_AGED_RECORDS.max(dimension / 2)
                && self.clock.newest - self.clock.settled.max(self.batch.times[0]) > SHARE_OF_AGE * age
        };
        // A fixed polynomial loses nothing by small batches, so they double until they are full.
        let known = self.closed_records() + self.guide.as_ref().map_or(0, |guide| guide.records);
        let has_doubled = || open >= FIRST_SCORED && open as u64 >= known;
        self.batch.is_full(dimension, self.encoder.table().map_or(0, Table::waiting_bytes))
            || self.spec.memory.median_age().is_some_and(has_aged)
            || (self.spec.surrogate.is_some() && !self.holds_spread && has_doubled())
    }

    pub(super) fn close_batch(&mut self, closing: Closing) {
        self.age();
        if self.batch.len() == 0 && self.history.size() == self.encoder.names().len() {
            return;
        }
        if self.anchor.is_none() {
            self.settle_names();
        }
        let size = self.encoder.names().len();
        self.histories().for_each(|history| history.grow(size));
        if self.batch.len() == 0 {
            return;
        }
        if self.search.point.is_empty() && !self.holds_spread && self.anchor.is_none() {
            self.spread = Spread::even(self.batch.modest_variance() * self.spec.natural_variance());
        }
        let parabolas = self.validate_and_expand();
        let Self { spec, history, batch, counts, guide, .. } = self;
        history.fold(spec, batch, parabolas.as_ref());
        // A delta samples no more densely than the model that it will join.
        let (bar, before) = guide
            .as_ref()
            .map_or((0.0, 0), |guide| (guide.history.sample.bar(spec.settings.audit.records), guide.records));
        history.keep(spec, batch, parabolas.as_ref(), bar, before + counts.records);
        if closing == Closing::ForGood {
            history.fold_panes(spec, batch, parabolas.as_ref());
        }
        self.batch.clear();
        if closing == Closing::ForGood && self.spec.surrogate.is_some() && !self.holds_spread && self.guide.is_none() {
            self.follow_mode();
        }
    }

    /// Counts every weight back from the newest event.
    fn age(&mut self) {
        let (memory, newest) = (self.spec.memory, self.clock.newest.max(self.clock.settled));
        if memory.median_age().is_some() {
            self.age_history(newest);
            let Self { batch, .. } = self;
            batch
                .weights
                .iter_mut()
                .zip(&batch.times)
                .for_each(|(weight, &time)| *weight *= memory.share(time, newest));
        }
    }

    pub(super) fn age_history(&mut self, to: f64) {
        let from = self.clock.settled;
        if to > from {
            let factor = self.spec.memory.faded(to - from);
            let spec = self.spec.clone();
            self.histories().for_each(|history| history.age(&spec, from, to));
            self.scorecard.fade(factor);
            self.encoder.table_mut().into_iter().for_each(|table| table.fade(factor));
            self.clock.settled = to;
        }
    }

    /// Gives the batch's names their columns, at the cost of others' if need be.
    fn settle_names(&mut self) {
        let (Some(table), rows) = (self.encoder.table_mut(), &self.batch.rows) else { return };
        if let Some(relabeling) = table.settle(&rows.counts(table.names().len()), rows.len() as f64) {
            self.batch.rows = rows.relabeled(&relabeling.columns);
            self.relabel(&relabeling);
        }
    }

    pub(super) fn relabel(&mut self, relabeling: &Relabeling) {
        relabeling.moves(self.search.point.len()).for_each(|(column, _)| self.search.point[column] = 0.0);
        let size = self.encoder.names().len();
        self.histories().for_each(|history| history.relabel(relabeling, size));
    }

    /// There are parabolas under the adaptive approximation.
    fn validate_and_expand(&mut self) -> Option<Parabolas> {
        let (validates, is_adaptive) = (self.anchor.is_none() && !self.holds_spread, self.spec.surrogate.is_none());
        if validates && is_adaptive && self.search.point.is_empty() {
            // The first batch is scored by searches of its own, which take about as long as the real one.
            let mut scorer = self.clone();
            let (parabolas, _) = rayon::join(|| self.expand(None), || scorer.validate());
            self.scorecard = scorer.scorecard;
            return Some(parabolas);
        }
        let scores = validates.then(|| self.validate()).flatten();
        is_adaptive.then(|| self.expand(scores))
    }

    fn expand(&mut self, scores: Option<Vec<f64>>) -> Parabolas {
        let past = &self.guide.as_ref().map_or(&self.history, |guide| &guide.history).statistics.quadratic;
        let (mut prior, family) = (self.prior(), &*self.spec.family);
        if let Some(anchor) = &mut self.anchor {
            return anchor.expand(family, &self.batch);
        }
        let scores = scores.unwrap_or_else(|| self.search.scores(&prior, &self.batch));
        let parabolas = self.search.parabolas_from(scores, family, &mut prior, past, &self.batch);
        self.spread = prior.spread().unwrap_or_else(|| self.spread.clone());
        parabolas
    }
}
