//! The forecast for one event.

use serde::Serialize;

use super::{score::Score, solve::Fitted};
use crate::{
    input::event::Event,
    math::{
        features::NamedValue,
        posterior::{Level, Marginal, Method},
    },
};

/// The forecast for one event.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The forecast of y's mean.
    pub prediction: f64,
    /// The lower end of the credible interval for that mean.
    pub lower: f64,
    /// The upper end of the credible interval for that mean.
    pub upper: f64,
    /// The posterior mean of x·θ, without the event's offset.
    pub score: f64,
    /// The posterior standard deviation of x·θ.
    pub score_sd: f64,
    /// How the posterior was computed.
    pub method: Method,
}

impl Fitted {
    /// The posterior of one name's lasting effect, under whichever encoding. The name is as a user writes it.
    pub fn effect(&self, name: &str, level: Level) -> Marginal {
        self.marginal(&self.score_of_name(self.name_of(name).as_name()), level)
    }

    /// The mean of the event's label, were x·θ this score.
    pub(super) fn mean_at(&self, event: &Event<'_>, score: f64) -> f64 {
        event.response.trials * self.spec.family.link().mean(score + event.response.offset)
    }

    pub fn predict(&self, event: &Event<'_>, level: Level) -> Prediction {
        let features = self.centres.of_features(NamedValue::all_of(event));
        self.forecast(event, &self.score_of_features(&features, event.response.time), level)
    }

    pub(super) fn forecast(&self, event: &Event<'_>, score: &Score, level: Level) -> Prediction {
        let score = self.marginal(score, level);
        Prediction {
            prediction: self.mean_at(event, score.mean),
            lower: self.mean_at(event, score.lower),
            upper: self.mean_at(event, score.upper),
            score: score.mean,
            score_sd: score.sd,
            method: self.posterior.method(),
        }
    }
}
