//! What a state holds.

use std::{collections::BTreeSet, sync::Arc};

use super::{clock::Clock, counts::Counts, history::History, symptoms::Symptoms};
use crate::{
    base::setting::SettingError,
    input::event::JoinSettings,
    math::{
        batch::Batch,
        diagnostics::Scorecard,
        features::Encoder,
        passing::Recent,
        posterior::{Prior, PriorVariances},
        search::Search,
        tail::FieldSums,
        units::Units,
    },
    model::spec::{DeviationPrior, Spec},
};

/// It depends only on the messages and their order: not on how they were grouped, nor on when it was fitted
/// or stored. A clone shares the large parts until they change.
#[derive(Clone)]
pub struct State {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    /// What is left of the closed batches.
    pub history: History,
    /// The open batch: the records that are not in the history yet. Their numbers are as they came.
    pub batch: Batch,
    pub clock: Clock,
    /// Some of the fields that have held both numbers and numbers in quotes.
    pub mixed_fields: BTreeSet<String>,
    pub scorecard: Scorecard,
    /// The mode when the last batch closed, and what helps to find the next. `None` until a mode has been found.
    pub search: Option<Search>,
    /// The automatic variances that the search last used.
    pub variances: PriorVariances,
    /// Empty unless the model has a tail.
    pub fields: FieldSums,
    /// The latest closed batches. Empty unless the model has passing effects.
    pub recent: Recent,
    pub units: Units,
    pub symptoms: Symptoms,
}

impl State {
    /// Refuses a join under which the label would mean something else than in what has been learned. Until a click has
    /// been joined, any will do, so that a mistake can be mended.
    pub fn check_label_under(&self, join: &JoinSettings, whose: &str, advice: &str) -> Result<(), SettingError> {
        if self.counts.join.joined == 0 {
            Ok(())
        } else {
            join.check_same_label(&self.spec.settings.join, whose, advice)
        }
    }

    /// Before any message.
    pub fn new(spec: Arc<Spec>) -> Self {
        Self {
            counts: Counts::default(),
            encoder: Encoder::new(&spec.settings.features, spec.settings.model.intercept),
            history: History::new(spec.degree()),
            batch: Batch::default(),
            clock: Clock::default(),
            mixed_fields: BTreeSet::new(),
            scorecard: Scorecard::default(),
            search: None,
            fields: FieldSums::default(),
            recent: Recent::default(),
            units: Units::default(),
            symptoms: Symptoms::default(),
            variances: PriorVariances::uniform(spec.natural_variance()),
            spec,
        }
    }

    pub fn columns(&self) -> usize {
        self.encoder.names().len()
    }

    /// How many records are in the history.
    pub fn closed_records(&self) -> u64 {
        self.counts.records - self.batch.len() as u64
    }

    /// The prior over the present columns.
    pub fn prior(&self) -> Prior {
        self.spec.prior(self.encoder.names(), &self.variances, &self.fields, &self.units)
    }

    pub fn deviation_prior(&self) -> DeviationPrior<'_> {
        DeviationPrior { spec: &self.spec, variances: &self.variances, fields: &self.fields, units: &self.units }
    }
}
