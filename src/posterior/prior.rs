//! What is believed about the coefficients before any record.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    event::INTERCEPT,
    setting::{SettingError, bounded, positive},
    vector::dot,
};

/// Stands in for a flat prior where a search needs a proper one: a standard deviation of a million.
const ALMOST_FLAT: f64 = 1e-12;

/// The values of `prior.distribution`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    #[default]
    Gaussian,
    Laplace,
    /// It has no variance; its scale is the square root of the setting.
    Cauchy,
    Flat,
}

/// The `[prior]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorSettings {
    /// Of every coefficient but the intercept, which is Gaussian unless this is flat.
    pub distribution: Distribution,
    pub mean: f64,
    pub variance: f64,
    pub intercept_mean: f64,
    pub intercept_variance: f64,
    /// Truncates the prior to ‖θ‖ ≤ ball.
    pub ball: Option<f64>,
    /// Exceptions, by the coefficient's name.
    pub coefficients: BTreeMap<String, Exception>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Exception {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance: Option<f64>,
}

impl Default for PriorSettings {
    fn default() -> Self {
        Self {
            distribution: Distribution::Gaussian,
            mean: 0.0,
            variance: 1.0,
            intercept_mean: 0.0,
            intercept_variance: 100.0,
            ball: None,
            coefficients: BTreeMap::new(),
        }
    }
}

impl PriorSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        positive("prior.variance", self.variance)?;
        positive("prior.intercept_variance", self.intercept_variance)?;
        bounded("prior.mean", self.mean)?;
        bounded("prior.intercept_mean", self.intercept_mean)?;
        self.ball.map_or(Ok(()), |ball| positive("prior.ball", ball))?;
        if self.distribution == Distribution::Flat && !self.coefficients.is_empty() {
            return Err(SettingError::new("prior.coefficients", "has no meaning under a flat prior.distribution"));
        }
        self.coefficients.iter().try_for_each(|(name, Exception { mean, variance })| {
            bounded(&format!("prior.coefficients.{name:?}.mean"), mean.unwrap_or(0.0))?;
            positive(&format!("prior.coefficients.{name:?}.variance"), variance.unwrap_or(1.0))
        })
    }

    /// The mean and variance of one coefficient.
    pub fn of(&self, name: &str) -> (f64, f64) {
        let (mean, variance) =
            if name == INTERCEPT { (self.intercept_mean, self.intercept_variance) } else { (self.mean, self.variance) };
        let exception = self.coefficients.get(name).copied().unwrap_or_default();
        (exception.mean.unwrap_or(mean), exception.variance.unwrap_or(variance))
    }

    /// The prior over these columns.
    pub fn over(&self, names: &[Arc<str>]) -> Prior {
        let numerator = f64::from(self.distribution != Distribution::Flat);
        let (mean, precision) = names.iter().map(|name| self.of(name)).map(|(m, v)| (m, numerator / v)).unzip();
        let has_intercept = names.first().is_some_and(|name| &**name == INTERCEPT);
        Prior { distribution: self.distribution, mean, precision, has_intercept, ball: self.ball }
    }
}

/// Independent distributions, one for each column, perhaps truncated together.
#[derive(Clone, Default)]
pub struct Prior {
    pub distribution: Distribution,
    pub mean: Vec<f64>,
    /// One over the variance; zero if flat.
    pub precision: Vec<f64>,
    pub has_intercept: bool,
    pub ball: Option<f64>,
}

/// Minus a log density at one point, with its slope and a curvature that is never negative.
pub struct Penalty {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Prior {
    /// Whether quadratic statistics give a Gaussian posterior.
    pub fn is_conjugate(&self) -> bool {
        matches!(self.distribution, Distribution::Gaussian | Distribution::Flat) && self.ball.is_none()
    }

    /// The least curvature of minus the log density, anywhere; `None` if it is not convex.
    pub fn convexity(&self) -> Option<f64> {
        match self.distribution {
            Distribution::Gaussian => Some(self.precision.iter().copied().fold(f64::INFINITY, f64::min)),
            Distribution::Laplace | Distribution::Flat => Some(0.0),
            Distribution::Cauchy => None,
        }
    }

    fn distribution_of(&self, column: usize) -> Distribution {
        if self.has_intercept && column == 0 { Distribution::Gaussian } else { self.distribution }
    }

    /// One column's penalty, with the Laplace's corner rounded over `softness` times its scale.
    pub fn penalty(&self, column: usize, at: f64, softness: f64) -> Penalty {
        let (precision, offset) = (self.precision[column], at - self.mean[column]);
        match self.distribution_of(column) {
            Distribution::Gaussian | Distribution::Flat => {
                Penalty { value: 0.5 * precision * offset * offset, slope: precision * offset, curvature: precision }
            }
            Distribution::Laplace => {
                let rate = (2.0 * precision).sqrt();
                let root = (rate * offset).hypot(softness).max(f64::MIN_POSITIVE);
                let curvature = (rate * softness / root).powi(2) / root;
                Penalty { value: root, slope: rate * rate * offset / root, curvature }
            }
            Distribution::Cauchy => {
                let curvature = 2.0 * precision / (1.0 + precision * offset * offset);
                Penalty { value: (precision * offset * offset).ln_1p(), slope: curvature * offset, curvature }
            }
        }
    }

    /// Returns the log density and adds its gradient. A `softness` above zero also turns the ball's
    /// wall into a logarithmic barrier of that strength.
    pub fn add_gradient(&self, point: &[f64], softness: f64, gradient: &mut [f64]) -> f64 {
        let mut value = 0.0;
        for (column, (&at, gradient)) in point.iter().zip(&mut *gradient).enumerate() {
            let penalty = self.penalty(column, at, softness);
            (value, *gradient) = (value - penalty.value, *gradient - penalty.slope);
        }
        match self.room(point) {
            None => value,
            Some(room) if room > 0.0 => {
                crate::vector::add_scaled(gradient, -2.0 * softness / room, point);
                value + softness * room.ln()
            }
            Some(_) => f64::NEG_INFINITY,
        }
    }

    /// ball² - ‖θ‖², if there is a ball.
    pub fn room(&self, point: &[f64]) -> Option<f64> {
        self.ball.map(|ball| ball * ball - dot(point, point))
    }

    /// A proper Gaussian prior that pulls about as hard as this one does near `point`.
    pub fn gaussian_near(&self, point: &[f64]) -> Self {
        let precision = (self.precision.iter().enumerate()).map(|(column, &precision)| {
            let offset = point.get(column).map_or(0.0, |at| at - self.mean[column]);
            match self.distribution_of(column) {
                _ if precision == 0.0 => ALMOST_FLAT,
                Distribution::Laplace => precision.min((2.0 * precision).sqrt() / offset.abs()),
                Distribution::Cauchy => precision.min(2.0 * precision / (1.0 + precision * offset * offset)),
                Distribution::Gaussian | Distribution::Flat => precision,
            }
        });
        Self { mean: self.mean.clone(), precision: precision.collect(), ..Self::default() }
    }

    /// `linear` + P · m: the right-hand side of a Gaussian solve.
    pub fn pulled(&self, linear: &[f64]) -> Vec<f64> {
        linear.iter().zip(&self.precision).zip(&self.mean).map(|((b, p), m)| b + p * m).collect()
    }
}
