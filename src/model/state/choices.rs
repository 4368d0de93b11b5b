//! What the logged choices have earned, and what random ones would have.

use serde::{Deserialize, Serialize};

use crate::{
    input::event::Response,
    math::worth::{Trial, Worth},
    model::spec::Spec,
};

/// Of the events that give their probability and their candidates. Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Choices {
    pub logged: Worth,
    pub random: Worth,
}

impl Choices {
    /// The mean label so far stands in for a model, since taking an event must not wait for one.
    pub fn enter(&mut self, response: &Response, spec: &Spec) {
        let Some((probability, candidates)) = response.choice.and_then(|one| Some((one.probability, one.candidates?)))
        else {
            return;
        };
        let mean = if self.logged.is_empty() { 0.0 } else { self.logged.rate().mean };
        let trial = Trial {
            importance: 1.0 / (f64::from(candidates.get()) * probability),
            ..logged_trial(response, mean, spec)
        };
        self.logged.enter(trial.as_logged());
        self.random.enter(trial);
    }

    pub fn add(&mut self, other: &Self) {
        self.logged.add(&other.logged);
        self.random.add(&other.random);
    }

    pub fn fade(&mut self, factor: f64) {
        self.logged.fade(factor);
        self.random.fade(factor);
    }
}

/// An event as the logged policy sees it. One without a click also stands for those that `input.negative_rate` has left out.
pub fn logged_trial(response: &Response, forecast: f64, spec: &Spec) -> Trial {
    let &Response { label, weight, trials, .. } = response;
    let kept = if label > 0.0 { 1.0 } else { spec.settings.input.negative_rate };
    let is_plain = spec.family.link().is_binary() && spec.settings.input.negative_rate == 1.0 && trials == weight;
    let noise = if is_plain { forecast * (1.0 - forecast) / trials.max(1.0) } else { 0.0 };
    Trial { weight: weight / kept, label, importance: 1.0, forecast, noise, expected: forecast }
}
