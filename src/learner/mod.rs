//! Batches and the approximation: events in, snapshots out. No I/O and no clock.

mod batch;
mod fixed;
mod preconditioner;
mod search;
mod snapshot;
mod spec;

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

pub use batch::Batch;
pub use preconditioner::Preconditioner;
pub use search::Search;
pub use snapshot::{Prediction, Snapshot};
pub use spec::{Approximation, ModelSettings, Settings, Spec};

use crate::{
    event::{Events, Reason},
    features::{Encoder, RowBuilder},
    posterior::{Gaussian, Prior, SolveError},
    setting::SettingError,
    statistics::Quadratic,
};

/// How many messages a learner has seen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    /// Accepted messages, whatever their weights.
    pub records: u64,
    pub rejected: BTreeMap<Reason, u64>,
}

impl Counts {
    pub fn messages(&self) -> u64 {
        self.records + self.total_rejected()
    }

    pub fn total_rejected(&self) -> u64 {
        self.rejected.values().sum()
    }
}

/// All that is known from the messages so far.
///
/// The state depends only on the messages and their order: not on how they were grouped, nor on
/// when snapshots and checkpoints were taken. A clone shares the large parts until they change.
#[derive(Clone)]
pub struct Learner {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    /// The closed batches.
    pub statistics: Arc<Quadratic>,
    /// The records that are not in the statistics yet.
    pub batch: Batch,
    /// Where the adaptive approximation stands; unused with a fixed polynomial.
    pub search: Search,
    builder: RowBuilder,
}

impl Learner {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self {
            counts: Counts::default(),
            encoder: Encoder::new(&spec.settings.features, spec.settings.model.intercept),
            statistics: Arc::default(),
            batch: Batch::default(),
            search: Search::default(),
            builder: RowBuilder::default(),
            spec,
        }
    }

    /// Goes on under `spec`, which may differ from the present one only in its prior.
    pub fn continue_under(&mut self, spec: Arc<Spec>) -> Result<(), SettingError> {
        spec.settings.check_continues(&self.spec.settings)?;
        if spec.settings.prior != self.spec.settings.prior {
            self.search.preconditioner = Arc::default();
        }
        self.spec = spec;
        Ok(())
    }

    pub fn observe(&mut self, events: &Events) {
        for event in events.iter() {
            self.encoder.learn(&event, &mut self.builder, &mut self.batch.rows);
            self.batch.push(event.response);
            if self.batch.is_full(self.spec.settings.features.dimension) {
                self.close_batch();
            }
        }
        self.counts.records += events.len() as u64;
    }

    pub fn reject(&mut self, reason: Reason) {
        *self.counts.rejected.entry(reason).or_default() += 1;
    }

    /// The posterior of everything observed. Call it on a clone to go on learning: the open batch
    /// is closed early for it.
    pub fn into_snapshot(mut self) -> Result<Snapshot, SolveError> {
        self.close_batch();
        let posterior = Gaussian::solve(&self.statistics, &self.prior())?;
        Ok(Snapshot { spec: self.spec, counts: self.counts, encoder: self.encoder, posterior })
    }

    fn prior(&self) -> Prior {
        let settings = &self.spec.settings;
        settings.prior.over(self.encoder.names().len(), settings.model.intercept)
    }

    fn close_batch(&mut self) {
        let size = self.encoder.names().len();
        if self.batch.rows.len() == 0 && self.statistics.size() == size {
            return;
        }
        let prior = self.prior();
        let statistics = Arc::make_mut(&mut self.statistics);
        statistics.grow(size);
        let family = &*self.spec.family;
        let parabolas = match &self.spec.polynomial {
            Some(polynomial) => fixed::parabolas(polynomial, family, &self.batch),
            None => self.search.parabolas(family, &prior, statistics, &self.batch),
        };
        statistics.fold(&self.batch.rows, &parabolas.linear, &parabolas.curvatures);
        self.batch.clear();
    }
}

#[cfg(test)]
mod tests;
