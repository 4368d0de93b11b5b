//! The model that forecasts each candidate of a log. It must not have learned the event that it is asked about.

use std::sync::Arc;

use crate::{
    input::event::Events,
    math::posterior::SolveError,
    model::{
        fitted::Fitted,
        learner::{Learn, Learner},
        spec::Spec,
    },
};

/// A model that learns from the log is solved after so many events, then whenever they have grown by half, or by so many.
const FIRST_SOLVE: u64 = 128;
const LONGEST_GAP: u64 = 1 << 20;

pub struct Forecaster {
    pub spec: Arc<Spec>,
    fitted: Option<Fitted>,
    /// `None` for a model that was given.
    learner: Option<Learner>,
    /// How many more events the present forecasts are for.
    pub events_left: u64,
}

impl Forecaster {
    pub fn given(fitted: Fitted) -> Self {
        Self { spec: fitted.spec.clone(), fitted: Some(fitted), learner: None, events_left: u64::MAX }
    }

    pub fn learning(spec: Arc<Spec>) -> Self {
        Self { learner: Some(Learner::new(spec.clone())), spec, fitted: None, events_left: FIRST_SOLVE }
    }

    /// The mean label of each of these events, which are as they would be learned. Zero before the first solve.
    pub fn forecasts(&self, events: &Events, log: &Spec) -> Vec<f64> {
        let Some(fitted) = &self.fitted else { return vec![0.0; events.len()] };
        let (link, of_sampling) = (self.spec.family.link(), log.settings.input.negative_rate.ln());
        events
            .iter()
            .map(|event| link.mean(fitted.mean_of(&fitted.score_of(&event)) + event.response.offset + of_sampling))
            .collect()
    }

    /// After their forecasts. They are at most [`Self::events_left`].
    pub fn learn(&mut self, shown: &Events) -> Result<(), SolveError> {
        let Some(learner) = &mut self.learner else { return Ok(()) };
        // An event that the model refuses for its time still counts for the policies.
        drop(learner.observe(shown));
        self.events_left -= shown.len() as u64;
        if self.events_left == 0 {
            self.events_left = (learner.state().counts().records / 2).clamp(FIRST_SOLVE, LONGEST_GAP);
            self.fitted = Some(learner.clone().into_fitted()?);
        }
        Ok(())
    }
}
