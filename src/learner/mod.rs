//! Batches and the approximation: events in, snapshots out. No I/O and no clock.

mod batch;
mod blur;
mod fixed;
mod objective;
mod preconditioner;
mod search;
mod settings;
mod snapshot;
mod spec;

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

pub use batch::Batch;
pub use preconditioner::Preconditioner;
pub use search::Search;
pub use settings::{Approximation, AuditSettings, ModelSettings, Settings};
pub use snapshot::{Prediction, Snapshot};
pub use spec::Spec;

use crate::{
    diagnostics::{Evidence, FixedReport, least_eigenvalue},
    event::{Events, Reason, key_of},
    features::{Encoder, RowBuilder, Table},
    posterior::{Posterior, Prior, SolveError, Spread},
    setting::SettingError,
    statistics::{Kept, Sample, Statistics},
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
    pub statistics: Arc<Statistics>,
    /// Some of their records.
    pub sample: Arc<Sample>,
    /// The records that are not in the statistics yet.
    pub batch: Batch,
    /// Where the adaptive approximation stands; unused with a fixed polynomial.
    pub search: Search,
    /// The automatic variances that it last used.
    pub spread: Spread,
    /// Whether they stay as they are, so that methods can be compared under one prior.
    pub holds_spread: bool,
    builder: RowBuilder,
}

impl Learner {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self {
            counts: Counts::default(),
            encoder: Encoder::new(&spec.settings.features, spec.settings.model.intercept),
            statistics: Arc::new(Statistics::new(spec.degree())),
            sample: Arc::default(),
            batch: Batch::default(),
            search: Search::default(),
            spread: Spread::even(spec.natural_variance()),
            holds_spread: false,
            builder: RowBuilder::default(),
            spec,
        }
    }

    /// Goes on under `spec`, which may differ from the present one only where the statistics do not depend on it.
    pub fn continue_under(&mut self, spec: Arc<Spec>) -> Result<(), SettingError> {
        spec.settings.check_continues(&self.spec.settings)?;
        if spec.settings.prior != self.spec.settings.prior {
            self.search.preconditioner = Arc::default();
            self.spread.fields.clear();
        }
        self.spec = spec;
        Ok(())
    }

    pub fn observe(&mut self, events: &Events) {
        for event in events.iter() {
            self.encoder.learn(&event, &mut self.builder, &mut self.batch.rows);
            self.batch.push(event.response);
            self.count_record();
        }
    }

    /// Learns from records that this learner's encoder has already turned into rows.
    pub fn observe_encoded(&mut self, records: &Batch) {
        for record in 0..records.rows.len() {
            self.batch.push_from(records, record);
            self.count_record();
        }
    }

    fn count_record(&mut self) {
        self.counts.records += 1;
        if self
            .batch
            .is_full(self.spec.settings.features.dimension, self.encoder.table().map_or(0, Table::waiting_bytes))
        {
            self.close_batch();
        }
    }

    pub fn reject(&mut self, reason: Reason) {
        *self.counts.rejected.entry(reason).or_default() += 1;
    }

    /// The posterior of everything observed. Call it on a clone to go on learning: the open batch
    /// is closed early for it.
    pub fn into_snapshot(mut self) -> Result<Snapshot, SolveError> {
        if let Some(table) = self.encoder.table_mut() {
            let room = self.spec.settings.features.dimension - table.columns().len();
            let new =
                self.spec.settings.prior.coefficients.keys().filter(|name| table.column_of(key_of(name)).is_none());
            Vec::from_iter(new.take(room)).into_iter().for_each(|name| _ = table.place(name));
        }
        self.close_batch();
        let (mut prior, Self { spec, counts, encoder, statistics, sample, spread, .. }) =
            (self.prior(), self.without_buffers());
        let (totals, family) = (statistics.totals, &*spec.family);
        let least_eigenvalue =
            spec.surrogate.as_ref().map_or(0.0, |surrogate| least_eigenvalue(surrogate, &statistics));
        let posterior = Posterior::solve(Arc::unwrap_or_clone(statistics), &mut prior, &spec.settings.sampling)?;
        let evidence =
            Evidence { family, totals, least_eigenvalue, sample: &sample, prior: &prior, posterior: &posterior };
        let fixed_report = spec.surrogate.as_ref().map(|surrogate| FixedReport::new(surrogate, &evidence));
        Ok(Snapshot { spread: prior.spread().unwrap_or(spread), spec, counts, encoder, posterior, fixed_report })
    }

    /// The posterior alone, with no diagnostics.
    pub fn into_posterior(mut self) -> Result<Posterior, SolveError> {
        self.close_batch();
        let mut prior = self.prior();
        Posterior::solve(Arc::unwrap_or_clone(self.statistics), &mut prior, &self.spec.settings.sampling)
    }

    /// Frees what a solve has no use for.
    fn without_buffers(self) -> Self {
        Self { batch: Batch::default(), search: Search::default(), ..self }
    }

    fn prior(&self) -> Prior {
        let prior = self.spec.prior(self.encoder.names(), &self.spread);
        if self.holds_spread { Prior { tuner: None, ..prior } } else { prior }
    }

    /// Gives the batch's names their columns, at the cost of others' if need be.
    fn settle_names(&mut self) {
        let Some(table) = self.encoder.table_mut() else { return };
        let rows = &mut self.batch.rows;
        let Some(relabeling) = table.settle(&rows.counts(table.names().len()), rows.len() as f64) else { return };
        *rows = rows.relabeled(&relabeling.columns);
        if relabeling.moves(self.statistics.size()).next().is_some() {
            relabeling.moves(self.search.point.len()).for_each(|(column, _)| self.search.point[column] = 0.0);
            Arc::make_mut(&mut self.statistics).relabel(&relabeling, table.columns().len());
            self.sample = Arc::new(Sample {
                rows: self.sample.rows.relabeled(&relabeling.columns),
                records: self.sample.records.clone(),
            });
        }
    }

    fn close_batch(&mut self) {
        if self.batch.rows.len() == 0 && self.statistics.size() == self.encoder.names().len() {
            return;
        }
        self.settle_names();
        if self.spec.surrogate.is_none() && self.search.point.is_empty() && !self.holds_spread {
            self.spread = Spread::even(self.batch.modest_variance() * self.spec.natural_variance());
        }
        let (mut prior, family, batch) = (self.prior(), &*self.spec.family, &self.batch);
        let statistics = Arc::make_mut(&mut self.statistics);
        statistics.grow(self.encoder.names().len());
        if let Some(surrogate) = &self.spec.surrogate {
            fixed::fold(&surrogate.polynomial, family, batch, statistics);
        } else if batch.rows.len() > 0 {
            let parabolas = self.search.parabolas(family, &mut prior, &statistics.quadratic, batch);
            statistics.quadratic.fold(&batch.rows, &parabolas.linear, &parabolas.curvatures);
            self.spread = prior.spread().unwrap_or_else(|| self.spread.clone());
        }
        let kept = |at: usize| Kept {
            label: batch.labels[at],
            offset: batch.offsets[at],
            weight: batch.weights[at],
            stands_for: 0.0,
        };
        let size = self.spec.settings.audit.records;
        Arc::make_mut(&mut self.sample).offer(&batch.rows, &batch.weights, kept, size, self.counts.records);
        self.batch.clear();
    }
}

#[cfg(test)]
mod tests;
