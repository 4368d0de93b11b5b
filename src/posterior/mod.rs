//! From statistics and a prior to a distribution over the coefficients.

mod cholesky;
mod gaussian;
mod prior;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

pub use cholesky::{Cholesky, SolveError};
pub use gaussian::Gaussian;
pub use prior::{Prior, PriorSettings};

/// The probability that a central credible interval holds.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Level {
    probability: f64,
    /// Half the interval's width for a standard normal.
    normal_half_width: f64,
}

impl Level {
    pub fn probability(self) -> f64 {
        self.probability
    }
}

impl TryFrom<f64> for Level {
    type Error = String;

    fn try_from(probability: f64) -> Result<Self, String> {
        if probability > 0.0 && probability < 1.0 {
            let normal_half_width = -Normal::standard().inverse_cdf((1.0 - probability) / 2.0);
            return Ok(Self { probability, normal_half_width });
        }
        Err(format!("an interval's level lies between 0 and 1, such as 0.9, but this is {probability}"))
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::try_from(0.95).expect("0.95 is a probability")
    }
}

/// The posterior of one quantity: a coefficient, or a score.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Marginal {
    pub mean: f64,
    pub sd: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Marginal {
    pub fn normal(mean: f64, variance: f64, level: Level) -> Self {
        let sd = variance.sqrt();
        let half_width = level.normal_half_width * sd;
        Self { mean, sd, lower: mean - half_width, upper: mean + half_width }
    }
}
