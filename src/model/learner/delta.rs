//! A cluster member's learner. It makes a delta: a state that holds only its own new records.
//!
//! The records are expanded in the light of a guide, the cluster's model when the delta began. Every instance later
//! [merges](super::Learner::merge) the delta into that model.

use super::{
    learn::Learn,
    recipe::{self, Guide, Past},
};
use crate::{
    math::{
        features::Vocabulary,
        tail::FieldSums,
        units::{Noise, Units},
    },
    model::{
        spec::Spec,
        state::{Intake, Learned, State},
    },
};

/// Fewer open records than this would be expanded poorly by themselves, so they stay open and travel as rows.
const LEAST_CLOSED: usize = 8192;
/// Each batch is expanded against the guide alone, without the delta's earlier batches. So a delta may grow to at most
/// this share of its guide.
const MOST_SHARE: f64 = 0.25;

/// Of its closed records, a delta carries at most so many for the passing effects.
const MOST_RECENT: usize = 8192;

pub struct DeltaLearner {
    state: State,
    guide: Guide,
    inherited: Inherited,
}

/// The guide's counts when the delta began, so that they can be taken out again.
struct Inherited {
    vocabulary: Option<Vocabulary>,
    fields: FieldSums,
    units: Units,
}

impl DeltaLearner {
    /// Starts with no records, but with the guide's columns, mode and clock.
    pub fn new(State { intake, learned }: &State) -> Self {
        let Learned { spec, history, scorecard, search, variances, fields, units, .. } = learned;
        let state = State {
            intake: Intake { encoder: intake.encoder.clone(), clock: intake.clock, ..Intake::new(spec) },
            learned: Learned {
                search: search.clone(),
                variances: variances.clone(),
                fields: fields.clone(),
                units: Units { noise: Noise::default(), ..units.clone() },
                ..Learned::new(spec.clone())
            },
        };
        let base_score = scorecard.base_score(spec.family.link());
        let vocabulary = intake.encoder.vocabulary().cloned();
        Self {
            state,
            guide: Guide { history: history.clone(), records: intake.closed_records(), base_score },
            inherited: Inherited { vocabulary, fields: fields.clone(), units: units.clone() },
        }
    }

    /// Whether this delta should end now, for later records to have a better guide.
    pub fn has_outgrown_guide(&self) -> bool {
        let is_adaptive = self.state.spec().surrogate.is_none();
        is_adaptive && self.state.intake.closed_records() as f64 > MOST_SHARE * self.guide.records as f64
    }

    /// The delta, with all that came from the guide taken out.
    pub fn finish(mut self) -> State {
        if self.state.intake.batch.len() >= LEAST_CLOSED && self.guide.records > 0 {
            self.close_batch();
        }
        let Self { state: State { mut intake, mut learned }, inherited, .. } = self;
        let closed = intake.closed_records() as f64;
        if let (Some(vocabulary), Some(before)) = (intake.encoder.vocabulary_mut(), &inherited.vocabulary) {
            vocabulary.subtract(before, closed);
        }
        intake.clock.events = intake.counts.records;
        learned.fields.subtract(&inherited.fields, closed);
        learned.units.numbers.subtract(&inherited.units.numbers);
        learned.recent.keep_last(MOST_RECENT);
        learned.search = None;
        State { intake, learned }
    }
}

impl Learn for DeltaLearner {
    fn intake(&mut self) -> (&mut Intake, &Spec) {
        (&mut self.state.intake, &self.state.learned.spec)
    }

    fn close_batch(&mut self) {
        recipe::close_and_learn(&mut self.state, Past::Cluster(&mut self.guide));
    }

    fn records_elsewhere(&self) -> u64 {
        self.guide.records
    }
}
