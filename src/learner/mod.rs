//! Batches and the approximation: events in, snapshots out. No I/O and no clock.

mod batch;
mod blur;
mod clock;
mod close;
mod decisions;
mod delta;
mod fixed;
mod history;
mod merge;
mod objective;
mod passes;
mod preconditioner;
mod rolling;
mod search;
mod settings;
mod snapshot;
mod spec;
mod validation;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

pub use batch::Batch;
pub use clock::Clock;
pub use history::History;
pub use passes::Passes;
pub use preconditioner::Preconditioner;
pub use rolling::{Memory, RollingSettings};
pub use search::Search;
pub use settings::{Approximation, AuditSettings, ModelSettings, Settings};
pub use snapshot::{Prediction, Snapshot};
pub use spec::Spec;

use self::{close::Closing, delta::Guide, passes::Anchor};
use crate::{
    diagnostics::{Audit, Evidence, FixedReport, Scorecard, least_eigenvalue},
    event::{Events, Reason, Rejection},
    features::{Encoder, RowBuilder},
    posterior::{Posterior, Prior, SolveError, Spread},
    setting::SettingError,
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
    pub history: History,
    /// The records that are not in the history yet.
    pub batch: Batch,
    pub clock: Clock,
    /// Some of the fields that have held both numbers and numbers in quotes.
    pub mixed: BTreeSet<String>,
    pub scorecard: Scorecard,
    /// The mode when the last batch closed, and what helps to find the next.
    pub search: Search,
    /// The automatic variances that the search last used.
    pub spread: Spread,
    /// Whether they stay as they are and nothing is scored, so that methods can be compared under one prior.
    pub holds_spread: bool,
    /// During a later pass over the same records.
    anchor: Option<Anchor>,
    /// While this is a delta.
    guide: Option<Guide>,
    builder: RowBuilder,
}

impl Learner {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self {
            counts: Counts::default(),
            encoder: Encoder::new(&spec.settings.features, spec.settings.model.intercept),
            history: History::new(spec.degree()),
            batch: Batch::default(),
            clock: Clock::default(),
            mixed: BTreeSet::new(),
            scorecard: Scorecard::default(),
            search: Search::default(),
            spread: Spread::even(spec.natural_variance()),
            holds_spread: false,
            anchor: None,
            guide: None,
            builder: RowBuilder::default(),
            spec,
        }
    }

    /// Goes on under `spec`, which may differ from the present one only where the statistics do not depend on it.
    pub fn continue_under(&mut self, spec: Arc<Spec>) -> Result<(), SettingError> {
        let advice = "restore it, or use an empty checkpoint.dir to learn again from the start of the topic";
        spec.settings.check_alike(&self.spec.settings, "the checkpoint", advice)?;
        if spec.settings.prior != self.spec.settings.prior {
            self.search.preconditioner = Arc::default();
            self.spread.fields.clear();
        }
        self.mixed.retain(|field| !spec.settings.input.numeric.contains(field));
        if spec.settings.audit.records == 0 {
            self.history.sample = Arc::default();
        }
        self.spec = spec;
        Ok(())
    }

    /// Returns the events that are refused for their time, which have been counted as rejected. Each has its
    /// index, unless it is one of the stream's first, which are judged later.
    #[must_use]
    pub fn observe(&mut self, events: &Events) -> Vec<(Option<usize>, Rejection)> {
        let gap = self.spec.memory.median_age().map(|_| self.spec.settings.rolling.longest_gap.milliseconds());
        let mut refused = Vec::new();
        self.note_mixed(events.mixed());
        for (index, event) in events.iter().enumerate() {
            if let Some(Err(rejection)) = gap.map(|gap| self.clock.admit(event.response.time, gap)) {
                self.reject(rejection.reason);
                refused.push((Some(index), rejection));
                continue;
            }
            match self.anchor {
                None => self.encoder.learn(&event, &mut self.builder, &mut self.batch.rows),
                Some(_) => self.encoder.encode(&event, &mut self.builder, &mut self.batch.rows),
            }
            self.batch.push(event.response);
            self.count_record();
            if let Some(gap) = gap.filter(|_| self.clock.has_just_opened() && self.batch.len() == clock::OPENING) {
                refused.extend(self.review_opening(gap).map(|rejection| (None, rejection)));
            }
        }
        refused
    }

    /// Takes back those of the first events that turn out to be dated far ahead.
    fn review_opening(&mut self, gap: f64) -> impl Iterator<Item = Rejection> + use<> {
        let refused = self.clock.review(&self.batch.times, gap);
        self.batch =
            self.batch.select((0..self.batch.len()).filter(|record| refused.iter().all(|(at, _)| at != record)));
        self.counts.records -= refused.len() as u64;
        refused.iter().for_each(|(_, rejection)| self.reject(rejection.reason));
        refused.into_iter().map(|(_, rejection)| rejection)
    }

    /// Learns from records that this learner's encoder has already turned into rows.
    pub fn observe_encoded(&mut self, records: &Batch) {
        for record in 0..records.len() {
            self.batch.push_from(records, record);
            self.count_record();
        }
    }

    fn note_mixed<'a>(&mut self, fields: impl IntoIterator<Item = &'a String>) {
        const MOST_NAMED: usize = 8;
        self.mixed.extend(fields.into_iter().take(MOST_NAMED.saturating_sub(self.mixed.len())).cloned());
    }

    fn count_record(&mut self) {
        self.counts.records += 1;
        if self.is_due() {
            self.close_batch(Closing::ForGood);
        }
    }

    pub fn reject(&mut self, reason: Reason) {
        *self.counts.rejected.entry(reason).or_default() += 1;
    }

    /// The posterior of everything observed. Call it on a clone to go on learning: the open batch
    /// is closed early for it.
    pub fn into_snapshot(mut self) -> Result<Snapshot, SolveError> {
        if let Some(table) = self.encoder.table_mut() {
            self.spec.settings.prior.coefficients.keys().for_each(|name| table.place_if_room(name));
        }
        self.close_batch(Closing::Provisional);
        if self.spec.surrogate.is_some() {
            // From one fixed start, the automatic variance depends on the sums alone.
            self.spread = Spread::even(self.spec.natural_variance());
        }
        let mut prior = self.prior();
        let Self { spec, counts, encoder, history, spread, scorecard, clock, mixed, .. } = self.without_buffers();
        let (History { statistics, sample, .. }, family, surrogate) = (history, &*spec.family, spec.surrogate.as_ref());
        let (totals, least_eigenvalue) =
            (statistics.totals, surrogate.map_or(0.0, |fixed| least_eigenvalue(fixed, &statistics)));
        let posterior = Posterior::solve(Arc::unwrap_or_clone(statistics), &mut prior, &spec.settings.sampling)?;
        let evidence =
            Evidence { family, totals, least_eigenvalue, sample: &sample, prior: &prior, posterior: &posterior };
        Ok(Snapshot {
            fixed_report: surrogate.map(|fixed| FixedReport::new(fixed, &evidence)),
            audit: (spec.settings.audit.records > 0)
                .then(|| Audit::new(surrogate.map(|fixed| &fixed.polynomial), &evidence)),
            quality: scorecard.quality(family.link()),
            newest: (clock.settled > 0.0).then_some(clock.settled),
            spread: prior.spread().unwrap_or(spread),
            spec,
            counts,
            encoder,
            posterior,
            mixed,
        })
    }

    /// The posterior alone, with no diagnostics.
    pub fn into_posterior(mut self) -> Result<Posterior, SolveError> {
        self.close_batch(Closing::Provisional);
        let mut prior = self.prior();
        Posterior::solve(Arc::unwrap_or_clone(self.history.statistics), &mut prior, &self.spec.settings.sampling)
    }

    /// Frees what a solve has no use for.
    fn without_buffers(mut self) -> Self {
        self.history.panes.clear();
        Self { batch: Batch::default(), search: Search::default(), ..self }
    }

    fn prior(&self) -> Prior {
        let prior = self.spec.prior(self.encoder.names(), &self.spread);
        if self.holds_spread { Prior { tuner: None, ..prior } } else { prior }
    }
}

#[cfg(test)]
mod tests;
