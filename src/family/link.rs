//! From a score to the mean of the label.

use statrs::distribution::{ContinuousCDF, Normal};

use super::special::{exp, normal_cdf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Logit,
    Probit,
    Log,
    Identity,
}

impl Link {
    /// The mean of `y` at a score. It never falls as the score rises.
    pub fn mean(self, score: f64) -> f64 {
        match self {
            Self::Logit => 1.0 / (1.0 + (-score).exp()),
            Self::Probit => normal_cdf(score),
            Self::Log => exp(score),
            Self::Identity => score,
        }
    }

    /// The first two derivatives of [`Self::mean`].
    pub fn derivatives(self, score: f64) -> (f64, f64) {
        match self {
            Self::Logit => {
                let mean = self.mean(score);
                (mean * (1.0 - mean), mean * (1.0 - mean) * (1.0 - 2.0 * mean))
            }
            Self::Probit => {
                let density = (-score * score / 2.0).exp() / std::f64::consts::TAU.sqrt();
                (density, -score * density)
            }
            Self::Log => (exp(score), exp(score)),
            Self::Identity => (1.0, 0.0),
        }
    }

    /// The score at which [`Self::mean`] is `mean`.
    pub fn score(self, mean: f64) -> f64 {
        match self {
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Probit => Normal::standard().inverse_cdf(mean),
            Self::Log => mean.ln(),
            Self::Identity => mean,
        }
    }

    /// Whether the mean is a probability.
    pub fn is_binary(self) -> bool {
        matches!(self, Self::Logit | Self::Probit)
    }
}
