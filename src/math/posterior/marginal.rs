//! The posterior of one quantity, and the level of its interval.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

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

impl std::str::FromStr for Level {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<f64>().map_err(|error| error.to_string())?.try_into()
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

    /// From at least two draws, which are stretched about their mean to take in independent noise.
    pub fn of_draws(mut draws: Vec<f64>, noise_variance: f64, level: Level) -> Self {
        let (mean, variance) = moments(&draws);
        if variance == 0.0 {
            return Self::normal(mean, noise_variance, level);
        }
        let last = draws.len() - 1;
        let stretch = (1.0 + noise_variance / variance).sqrt();
        let outside = ((1.0 - level.probability) / 2.0 * last as f64).round() as usize;
        let mut at = |rank| mean + stretch * (*draws.select_nth_unstable_by(rank, f64::total_cmp).1 - mean);
        Self { mean, sd: (variance + noise_variance).sqrt(), lower: at(outside), upper: at(last - outside) }
    }

    /// How far from zero, in standard deviations.
    pub fn strength(&self) -> f64 {
        (self.mean / self.sd).abs()
    }

    pub fn shifted(self, by: f64) -> Self {
        Self { mean: self.mean + by, lower: self.lower + by, upper: self.upper + by, ..self }
    }
}

/// The mean and the unbiased variance.
pub fn moments(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}
