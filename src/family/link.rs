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
