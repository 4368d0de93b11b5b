//! From a score to the mean of the label.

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

    /// Whether the mean is a probability.
    pub fn is_binary(self) -> bool {
        matches!(self, Self::Logit | Self::Probit)
    }
}
