//! A cluster member's learner. It makes a delta: a state that holds only its own new records.
//!
//! The records are expanded in the light of a guide, the cluster's model when the delta began. Every instance later
//! [merges](super::Learner::merge) the delta into that model.

use super::{
    columns,
    expansion::{self, Past},
    learn::Procedure,
    standardize, steps,
};
use crate::{
    input::event::Event,
    math::{
        features::{RowBuilder, Vocabulary},
        statistics::Sampling,
        tail::FieldSums,
        units::{Noise, Units},
    },
    model::state::{History, State},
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
    builder: RowBuilder,
}

/// What is kept of the cluster's model.
struct Guide {
    /// It ages and changes its columns along with the delta's own history.
    history: History,
    /// How many records that history holds.
    records: u64,
    /// The score of its base rate.
    base_score: Option<f64>,
    /// These three are as they were when the delta began, so that their counts can be taken out again.
    vocabulary: Option<Vocabulary>,
    fields: FieldSums,
    units: Units,
}

impl DeltaLearner {
    /// Starts with no records, but with the guide's columns, mode and clock.
    pub fn new(guide: &State) -> Self {
        let state = State {
            encoder: guide.encoder.clone(),
            clock: guide.clock,
            search: guide.search.clone(),
            variances: guide.variances.clone(),
            fields: guide.fields.clone(),
            units: Units { noise: Noise::default(), ..guide.units.clone() },
            ..State::new(guide.spec.clone())
        };
        let guide = Guide {
            history: guide.history.clone(),
            records: guide.closed_records(),
            base_score: guide.scorecard.base_score(guide.spec.family.link()),
            vocabulary: guide.encoder.vocabulary().cloned(),
            fields: guide.fields.clone(),
            units: guide.units.clone(),
        };
        Self { builder: state.spec.row_builder(), state, guide }
    }

    /// Whether this delta should end now, for later records to have a better guide.
    pub fn has_outgrown_guide(&self) -> bool {
        let is_adaptive = self.state.spec.surrogate.is_none();
        is_adaptive && self.state.closed_records() as f64 > MOST_SHARE * self.guide.records as f64
    }

    /// The delta, with all that came from the guide taken out.
    pub fn finish(mut self) -> State {
        if self.state.batch.len() >= LEAST_CLOSED && self.guide.records > 0 {
            self.close_batch();
        }
        let Self { mut state, guide, .. } = self;
        let closed = state.closed_records();
        if let (Some(vocabulary), Some(before)) = (state.encoder.vocabulary_mut(), &guide.vocabulary) {
            vocabulary.subtract(before, closed as f64);
        }
        state.fields.subtract(&guide.fields, closed as f64);
        state.units.numbers.subtract(&guide.units.numbers);
        state.recent.keep_last(MOST_RECENT);
        state.clock.events = state.counts.records;
        state.search = None;
        state
    }

    fn close_batch(&mut self) {
        let Self { state, guide, .. } = self;
        let aged_to = state.clock.aged_to;
        steps::age(state);
        if aged_to > 0.0 {
            guide.history.age(&state.spec, aged_to, state.clock.aged_to);
        }

        let measured = standardize::measure_and_centre(state);
        let assignment = columns::assign(state, Some(&guide.history));
        if let Some(change) = &assignment.change {
            change.apply_to(&mut guide.history);
        }
        columns::finish_history(&mut guide.history, state.columns(), state.encoder.vocabulary());

        state.shift(&measured.shifts, Some(&mut guide.history));
        // Otherwise the scale is the cluster's, which changes only when deltas are added up.
        if guide.records == 0 {
            expansion::settle_scale(state, &assignment.tail);
        }

        let past = Past { statistics: &guide.history.statistics, base_score: guide.base_score };
        let approximant = expansion::score_and_approximate(state, assignment, &past);
        measured.note_outliers(state, &approximant);
        // A delta samples no more densely than the model that it will join.
        let size = state.spec.settings.audit.records;
        let least_threshold = guide.history.sample.threshold(size);
        steps::fold(
            state,
            &approximant,
            Sampling { size, least_threshold, seed: guide.records + state.counts.records },
        );
    }
}

impl Procedure for DeltaLearner {
    fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    fn encode(&mut self, event: &Event<'_>) {
        self.state.encoder.learn(event, &mut self.builder, &mut self.state.batch.rows);
    }

    fn close_batch_if_due(&mut self) {
        if steps::is_due(&self.state, self.guide.records + self.state.closed_records()) {
            self.close_batch();
        }
    }
}
