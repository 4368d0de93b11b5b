//! An immutable posterior with all that is needed to read it and predict from it.

use std::{collections::BTreeSet, sync::Arc};

use serde::Serialize;

use super::{Counts, Settings, Spec};
use crate::{
    diagnostics::{Audit, FixedReport, Quality},
    event::{Event, Events, INTERCEPT, Purpose, Rejection},
    features::{Encoded, Encoder},
    posterior::{Distribution, Level, Marginal, Method, Posterior, Spread},
};

/// With more than this share of values left out, the dimension is too small.
const MOST_DROPPED: f64 = 0.001;
/// An intercept this many prior standard deviations out is being held back by its prior.
const FAR_INTERCEPT: f64 = 4.0;

pub struct Snapshot {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    pub posterior: Posterior,
    /// The prior's variances, if they are automatic.
    pub spread: Spread,
    /// `None` under the adaptive approximation.
    pub fixed_report: Option<FixedReport>,
    /// `None` if no records are sampled.
    pub audit: Option<Audit>,
    pub quality: Option<Quality>,
    pub mixed: BTreeSet<String>,
    /// The time that ages count back from; `None` unless the model forgets and has had an event.
    pub newest: Option<f64>,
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
    /// How the posterior was computed.
    pub method: Method,
}

impl Snapshot {
    /// The posterior of x·θ. A name without a coefficient of its own still has its prior.
    pub fn score(&self, Encoded { cells, unknown }: &Encoded<'_>, level: Level) -> Marginal {
        let (mut shift, mut noise) = (0.0, 0.0);
        for (name, value) in unknown {
            let (mean, variance) = self.spec.settings.prior.of(name, &self.spread);
            (shift, noise) = (shift + value * mean, noise + value * value * variance);
        }
        self.posterior.score(cells, noise, level).shifted(shift)
    }

    pub(super) fn mean_at(&self, event: &Event<'_>, score: f64) -> f64 {
        event.response.trials * self.spec.family.link().mean(score + event.response.offset)
    }

    pub fn predict(&self, event: &Event<'_>, level: Level) -> Prediction {
        let score = self.score(&self.encoder.look_up(event), level);
        let mean = |score| self.mean_at(event, score);
        Prediction {
            prediction: mean(score.mean),
            lower: mean(score.lower),
            upper: mean(score.upper),
            score: score.mean,
            score_sd: score.sd,
            method: self.posterior.method(),
        }
    }

    /// Reasons to doubt this posterior, in plain words.
    pub fn warnings(&self) -> Vec<String> {
        let full = self.encoder.table().filter(|table| table.frequencies.dropped > MOST_DROPPED * table.frequencies.values).map(|_| {
            "fields outnumber the coefficients, so the rarest are left out; raise features.dimension, or use features.encoding = \"hashed\"".into()
        });
        let worst = self.posterior.draws().map(|draws| draws.health().worst);
        let unmixed = worst.filter(|worst| !worst.has_converged()).map(|_| {
            "the sampler has not converged, so means and intervals are unreliable; raise sampling.draws, or use a tighter prior".into()
        });
        let fixed = self.fixed_report.iter().flat_map(FixedReport::warnings);
        let mixed = self.mixed.iter().map(|field| {
 format!("the field {field:?} is sometimes a number and sometimes a number in quotes, which is a category; list it in input.numeric, or in input.categorical")
});
        self.audit_warning()
            .into_iter()
            .chain(mixed)
            .chain(full)
            .chain(unmixed)
            .chain(self.prior_warning())
            .chain(fixed)
            .collect()
    }

    fn audit_warning(&self) -> Option<String> {
        let advice = match self.fixed_report {
            Some(_) => {
                "use model.approximation = \"adaptive\", or a higher model.degree with a model.radius that covers the scores"
            }
            None => {
                "the events are sorted, or drift: shuffle a file or fit it with --passes 10, and give a stream a rolling.half_life or a shorter one"
            }
        };
        self.audit.filter(|audit| audit.error > 1.0).map(|_| {
            format!("the approximation has moved the coefficients by more than their standard deviations, so do not trust the intervals; {advice}")
        })
    }

    fn prior_warning(&self) -> Option<String> {
        let (Settings { model, prior, .. }, mode) = (&self.spec.settings, self.posterior.mode());
        let (mean, variance) = prior.of(INTERCEPT, &self.spread);
        if self.fixed_report.is_none() && prior.ball.is_some_and(|ball| mode.norm() > 0.999 * ball) {
            Some("the MAP lies on prior.ball, but the adaptive approximation expands beyond it; use a larger ball or a fixed polynomial".into())
        } else if model.intercept
            && prior.distribution != Distribution::Flat
            && (mode[0] - mean).abs() > FAR_INTERCEPT * variance.sqrt()
        {
            Some("the intercept lies far out in its prior; set prior.intercept_mean or prior.intercept_variance to the scale of the labels".into())
        } else {
            None
        }
    }

    /// Parses one message and predicts it.
    pub fn predict_message(&self, message: &[u8], level: Level) -> Result<Prediction, Rejection> {
        let mut events = Events::default();
        self.spec.parser().parse(message, Purpose::Predict, &mut events)?;
        let event = events.iter().next().expect("an accepted message is one event");
        Ok(self.predict(&event, level))
    }
}
