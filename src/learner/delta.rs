//! A delta: some records by themselves, expanded in the light of a model that they will be merged into.

use super::{History, Learner, Search, close::Closing};
use crate::{diagnostics::Scorecard, features::Table};

/// Fewer open records than this would be expanded poorly by themselves, so they travel as records.
const LEAST_CLOSED: usize = 8192;
/// A delta's batches do not see each other, so it grows to at most this share of what guides it.
const MOST_SHARE: f64 = 0.25;

/// What a delta knows of that model.
#[derive(Clone)]
pub(super) struct Guide {
    pub history: History,
    pub scorecard: Scorecard,
    /// In its history.
    pub records: u64,
    table: Option<Table>,
}

impl Learner {
    /// An empty learner with this one's columns, mode and clock.
    pub fn begin_delta(&self) -> Self {
        let (history, scorecard, table) = (self.history.clone(), self.scorecard.clone(), self.encoder.table().cloned());
        Self {
            encoder: self.encoder.clone(),
            clock: self.clock,
            search: self.search.clone(),
            spread: self.spread.clone(),
            guide: Some(Guide { history, scorecard, records: self.closed_records(), table }),
            ..Self::new(self.spec.clone())
        }
    }

    /// Whether this delta should end now, for later records to have a better guide.
    pub fn has_outgrown_guide(&self) -> bool {
        let closed = self.closed_records() as f64;
        self.spec.surrogate.is_none()
            && self.guide.as_ref().is_some_and(|guide| closed > MOST_SHARE * guide.records as f64)
    }

    /// Leaves only what is new, ready to be [merged](Self::merge).
    pub fn finish_delta(mut self) -> Self {
        if self.batch.len() >= LEAST_CLOSED && self.guide.as_ref().is_some_and(|guide| guide.records > 0) {
            self.close_batch(Closing::ForGood);
        }
        let (guide, closed) = (self.guide.take().expect("it is a delta"), self.closed_records());
        if let Some((table, before)) = self.encoder.table_mut().zip(guide.table) {
            table.subtract(&before, closed as f64);
        }
        self.clock.events = self.counts.records;
        Self { search: Search::default(), ..self }
    }

    pub(super) fn closed_records(&self) -> u64 {
        self.counts.records - self.batch.len() as u64
    }

    /// Its own history and its guide's, which age and change their columns together.
    pub(super) fn histories(&mut self) -> impl Iterator<Item = &mut History> {
        [&mut self.history].into_iter().chain(self.guide.as_mut().map(|guide| &mut guide.history))
    }
}
