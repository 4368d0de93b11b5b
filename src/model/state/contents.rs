//! A state and its two halves.

use std::sync::Arc;

use super::{
    clock::Clock, counts::Counts, history::History, notes::InputNotes, symptoms::Symptoms, term_search::TermSearch,
};
use crate::{
    base::setting::SettingError,
    input::{event::JoinSettings, name::NameBuf},
    math::{
        batch::Batch,
        diagnostics::Scorecard,
        features::{Encoder, RowBuilder},
        passing::Recent,
        posterior::{Prior, PriorVariances},
        search::Search,
        tail::FieldSums,
        units::Units,
    },
    model::spec::{DeviationPrior, Spec},
};

/// It depends only on the messages and their order: not on how they were grouped, nor on when it was fitted or stored.
/// A clone shares the large parts until they change.
#[derive(Clone)]
pub struct State {
    pub intake: Intake,
    pub learned: Learned,
}

/// All that taking an event changes.
#[derive(Clone)]
pub struct Intake {
    pub counts: Counts,
    pub encoder: Encoder,
    /// The open batch: the records that have not been learned from yet. Their numbers are as they came.
    pub batch: Batch,
    pub row_builder: RowBuilder,
    pub clock: Clock,
    pub notes: InputNotes,
}

/// All that the closed batches have taught. It changes only when another one closes.
#[derive(Clone)]
pub struct Learned {
    /// With the terms that have been found, and the unit of the noise where that is learned.
    pub spec: Arc<Spec>,
    pub history: History,
    pub scorecard: Scorecard,
    /// The mode when the last batch closed, and what helps to find the next. `None` until a mode has been found.
    pub search: Option<Search>,
    /// The automatic variances that the search last used.
    pub variances: PriorVariances,
    /// Empty unless the model has a tail.
    pub fields: FieldSums,
    /// The latest closed batches. Empty unless the model has passing effects or finds terms.
    pub recent: Recent,
    pub units: Units,
    pub symptoms: Symptoms,
    pub term_search: TermSearch,
}

impl State {
    /// Before any message.
    pub fn new(spec: Arc<Spec>) -> Self {
        Self { intake: Intake::new(&spec), learned: Learned::new(spec) }
    }

    pub fn spec(&self) -> &Arc<Spec> {
        &self.learned.spec
    }

    pub fn counts(&self) -> &Counts {
        &self.intake.counts
    }

    /// The prior over the present columns.
    pub fn prior(&self) -> Prior {
        self.learned.prior(self.intake.encoder.names())
    }

    /// Refuses a join under which the label would mean something else than in what has been learned. Until a click has
    /// been joined, any will do, so that a mistake can be mended.
    pub fn check_label_under(&self, join: &JoinSettings, whose: &str, advice: &str) -> Result<(), SettingError> {
        if self.counts().join.joined == 0 {
            Ok(())
        } else {
            join.check_same_label(&self.spec().settings.join, whose, advice)
        }
    }
}

impl Intake {
    pub fn new(spec: &Spec) -> Self {
        Self {
            counts: Counts::default(),
            encoder: spec.encoder(),
            batch: Batch::default(),
            row_builder: spec.row_builder(),
            clock: Clock::default(),
            notes: InputNotes::default(),
        }
    }

    pub fn columns(&self) -> usize {
        self.encoder.names().len()
    }

    /// How many records have been in the batches before the open one.
    pub fn closed_records(&self) -> u64 {
        self.counts.records - self.batch.len() as u64
    }
}

impl Learned {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self {
            history: History::new(spec.degree()),
            scorecard: Scorecard::default(),
            search: None,
            variances: PriorVariances::uniform(spec.natural_variance()),
            fields: FieldSums::default(),
            recent: Recent::default(),
            units: Units::default(),
            symptoms: Symptoms::default(),
            term_search: TermSearch::default(),
            spec,
        }
    }

    /// All that the next batch needs to be taken in and prepared. Learning from a batch changes nothing that they read of it.
    pub fn outline(&self) -> Self {
        Self { units: self.units.clone(), term_search: self.term_search.clone(), ..Self::new(self.spec.clone()) }
    }

    /// The prior over the columns with these names.
    pub fn prior(&self, names: &[NameBuf]) -> Prior {
        self.spec.prior(names, &self.variances, &self.fields, &self.units)
    }

    pub fn deviation_prior(&self) -> DeviationPrior<'_> {
        DeviationPrior { spec: &self.spec, variances: &self.variances, fields: &self.fields, units: &self.units }
    }

    /// Empty until a mode has been found.
    pub fn mode(&self) -> &[f64] {
        self.search.as_ref().map_or(&[], |search| &search.point)
    }
}
