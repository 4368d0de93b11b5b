//! The ordinary learner: one pass over a stream, in which each batch is expanded in the light of those before it.

use std::sync::Arc;

use super::{
    learn::Learn,
    recipe::{self, Past},
    standardize, terms,
};
use crate::{
    base::setting::SettingError,
    input::name::NameBuf,
    math::{passing::Recent, posterior::SolveError, tail::FieldSums},
    model::{
        fitted::Fitted,
        spec::Spec,
        state::{Clock, Intake, State, TermSearch},
    },
};

#[derive(Clone)]
pub struct Learner {
    pub(super) state: State,
}

impl Learner {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self::resume(State::new(spec))
    }

    pub fn resume(state: State) -> Self {
        Self { state }
    }

    /// Goes on under `spec`, which may differ from the state's own only where the statistics do not depend on it.
    pub fn resume_under(mut state: State, spec: Arc<Spec>) -> Result<Self, SettingError> {
        let advice = "restore it, or use an empty checkpoint.dir to learn again from the start of the topic";
        spec.settings.check_may_continue(&state.spec().settings, "the checkpoint", advice)?;
        state.check_label_under(&spec.settings.join, "the checkpoint", advice)?;
        let State { intake, learned } = &mut state;
        let earlier = &learned.spec.settings;
        let spec = Spec::new(spec.settings.following(earlier))?.with_terms(learned.spec.terms.clone());

        let mut encoder = spec.encoder();
        if let (Some(new), Some(old)) = (encoder.vocabulary_mut(), intake.encoder.vocabulary_mut()) {
            std::mem::swap(new, old);
        }
        intake.encoder = encoder;
        intake.row_builder = spec.row_builder();
        intake.notes.sightings.mixed_fields.retain(|field| !spec.settings.input.numeric.contains(field));
        if !spec.forgetting.is_on() {
            intake.clock = Clock::default();
        }

        if spec.settings.prior != earlier.prior || spec.settings.dropped_fields != earlier.dropped_fields {
            learned.variances.fields.clear();
            if let Some(search) = &mut learned.search {
                search.preconditioner = Arc::default();
            }
        }
        if spec.settings.audit.records == 0 {
            learned.history.sample = Arc::default();
        }
        if !spec.has_tail() {
            learned.history.clear_tail();
            learned.fields = FieldSums::default();
        }
        if !spec.keeps_recent() {
            learned.recent = Recent::default();
        }
        if spec.finds_terms() != learned.spec.finds_terms() || spec.actions != learned.spec.actions {
            learned.term_search = TermSearch::default();
        }
        standardize::convert(learned, &intake.encoder, spec);
        terms::set(learned, learned.spec.terms.clone());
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
    pub fn into_fitted(mut self) -> Result<Fitted, SolveError> {
        let State { intake, learned } = &mut self.state;
        // A name that the prior singles out is shown even before it has been seen.
        if let Some(vocabulary) = intake.encoder.vocabulary_mut() {
            for name in learned.spec.settings.prior.coefficients.keys() {
                vocabulary.place_if_room(NameBuf::typed(name, |_| false).as_name());
            }
        }
        if self.is_search_due() {
            self.close_batch();
        } else {
            let State { intake, learned } = &mut self.state;
            let prepared = recipe::prepare(intake, &learned.spec, &learned.units, &Past::Own);
            if let Some(lesson) = prepared.close(intake, learned, &mut Past::Own) {
                lesson.learn_provisionally(learned);
            }
        }
        Fitted::solve(self.state)
    }

    /// Whether the open batch will be searched for terms when it closes.
    pub(super) fn is_search_due(&self) -> bool {
        !self.state.intake.batch.is_empty() && terms::is_search_due(&self.state)
    }
}

impl Learn for Learner {
    fn intake(&mut self) -> (&mut Intake, &Spec) {
        (&mut self.state.intake, &self.state.learned.spec)
    }

    fn close_batch(&mut self) {
        let learn = |state: &mut State| recipe::close_and_learn(state, Past::Own);
        if self.is_search_due() { terms::learn_and_search(&mut self.state, learn) } else { learn(&mut self.state) }
    }
}
