//! An immutable posterior with all that is needed to read it and predict from it.

use std::sync::Arc;

use serde::Serialize;

use super::{Counts, Spec};
use crate::{
    event::{Event, Events, Purpose, Rejection},
    features::Encoder,
    posterior::{Gaussian, Level},
};

pub struct Snapshot {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    pub posterior: Gaussian,
}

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
}

impl Snapshot {
    pub fn predict(&self, event: &Event<'_>, level: Level) -> Prediction {
        let (cells, unknown) = self.encoder.look_up(event);
        // A name without a column still has its prior: no effect on average, but an uncertain one.
        let score = self.posterior.score(&cells, unknown * self.spec.settings.prior.variance, level);
        let mean = |score: f64| self.spec.family.mean(score + event.response.offset);
        Prediction {
            prediction: mean(score.mean),
            lower: mean(score.lower),
            upper: mean(score.upper),
            score: score.mean,
            score_sd: score.sd,
        }
    }

    /// Reasons to doubt this posterior, in plain words.
    pub fn warnings(&self) -> Vec<String> {
        let full = (self.encoder.dropped > 0).then(|| {
            format!(
                "all {} coefficients are taken, so names that came later are left out; raise \
                 features.dimension, or list fields of one-off ids in input.ignore",
                self.encoder.names().len()
            )
        });
        Vec::from_iter(full)
    }

    /// Parses one message and predicts it.
    pub fn predict_message(&self, message: &[u8], level: Level) -> Result<Prediction, Rejection> {
        let mut events = Events::default();
        self.spec.parser().parse(message, Purpose::Predict, &mut events)?;
        let event = events.iter().next().expect("an accepted message is one event");
        Ok(self.predict(&event, level))
    }
}
