//! The ordinary learner: one pass over a stream, in which each batch is expanded in the light of those before it.

use std::sync::Arc;

use super::{
    columns::{self, Assignment},
    expansion::{self, Past},
    learn::Procedure,
    standardize::{self, Measured},
    steps,
};
use crate::{
    base::setting::SettingError,
    input::event::Event,
    math::{features::RowBuilder, passing::Recent, posterior::SolveError, tail::FieldSums},
    model::{
        fitted::Fitted,
        spec::Spec,
        state::{Approximant, Clock, State},
    },
};

#[derive(Clone)]
pub struct Learner {
    state: State,
    builder: RowBuilder,
}

impl Learner {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self::resume(State::new(spec))
    }

    pub fn resume(state: State) -> Self {
        Self { builder: state.spec.row_builder(), state }
    }

    /// Goes on under `spec`, which may differ from the state's own only where the statistics do not depend on it.
    pub fn resume_under(mut state: State, spec: Arc<Spec>) -> Result<Self, SettingError> {
        let advice = "restore it, or use an empty checkpoint.dir to learn again from the start of the topic";
        spec.settings.check_may_continue(&state.spec.settings, "the checkpoint", advice)?;
        state.check_label_under(&spec.settings.join, "the checkpoint", advice)?;
        let spec = Spec::new(spec.settings.following(&state.spec.settings))?;
        if !spec.forgetting.is_on() {
            state.clock = Clock::default();
        }
        let drops_others = spec.settings.dropped_fields != state.spec.settings.dropped_fields;
        if spec.settings.prior != state.spec.settings.prior || drops_others {
            state.variances.fields.clear();
            if let Some(search) = &mut state.search {
                search.preconditioner = Arc::default();
            }
        }
        state.mixed_fields.retain(|field| !spec.settings.input.numeric.contains(field));
        if spec.settings.audit.records == 0 {
            state.history.sample = Arc::default();
        }
        if !spec.has_tail() {
            state.history.clear_tail();
            state.fields = FieldSums::default();
        }
        if !spec.has_passing_effects() {
            state.recent = Recent::default();
        }
        standardize::convert(&mut state, spec);
        Ok(Self::resume(state))
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn into_state(self) -> State {
        self.state
    }

    /// The posterior of everything observed. The open batch is closed early for it, so to go on learning, call this
    /// on a clone.
    pub fn into_fitted(self) -> Result<Fitted, SolveError> {
        let mut state = self.state;
        // A name that the prior singles out is shown even before it has been seen.
        if let Some(vocabulary) = state.encoder.vocabulary_mut() {
            for name in state.spec.settings.prior.coefficients.keys() {
                vocabulary.place_if_room(name);
            }
        }
        if let Some(arranged) = arrange_batch(&mut state) {
            let approximant = expand_batch(&mut state, arranged);
            let sampling = steps::sampling(&state);
            steps::fold_provisionally(&mut state, &approximant, sampling);
        }
        Fitted::solve(state)
    }

    pub(super) fn close_batch(&mut self) {
        if let Some(arranged) = arrange_batch(&mut self.state) {
            learn_batch(&mut self.state, arranged);
        }
    }
}

/// What is known of a batch that has its columns.
pub(super) struct Arranged {
    measured: Measured,
    assignment: Assignment,
}

/// The first half of closing a batch: it is aged and centred, and its names get columns. `None` if it is empty.
pub(super) fn arrange_batch(state: &mut State) -> Option<Arranged> {
    steps::age(state);
    let measured = standardize::measure_and_centre(state);
    let assignment = columns::assign(state, None);
    (!state.batch.is_empty()).then_some(Arranged { measured, assignment })
}

/// The second half, which changes nothing that taking events needs.
pub(super) fn learn_batch(state: &mut State, arranged: Arranged) {
    let approximant = expand_batch(state, arranged);
    steps::fold(state, &approximant, steps::sampling(state));
    if state.spec.surrogate.is_some() {
        steps::follow_mode(state);
    }
}

fn expand_batch(state: &mut State, Arranged { measured, assignment }: Arranged) -> Approximant {
    state.shift(&measured.shifts, None);
    expansion::settle_scale(state, &assignment.tail);
    let statistics = Arc::clone(&state.history.statistics);
    let approximant =
        expansion::score_and_approximate(state, assignment, &Past { statistics: &statistics, base_score: None });
    measured.note_outliers(state, &approximant);
    approximant
}

impl Procedure for Learner {
    fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    fn encode(&mut self, event: &Event<'_>) {
        self.state.encoder.learn(event, &mut self.builder, &mut self.state.batch.rows);
    }

    fn close_batch_if_due(&mut self) {
        if steps::is_due(&self.state, self.state.closed_records()) {
            self.close_batch();
        }
    }
}
