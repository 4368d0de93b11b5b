//! What is believed about the coefficients before any record.

use serde::{Deserialize, Serialize};

use super::evidence::{PriorVariances, Tuner};
use crate::base::vector::{add_scaled, dot};

/// Stands in for a flat prior where a search needs a proper one: a standard deviation of a million.
const ALMOST_FLAT: f64 = 1e-12;
/// An automatic variance has settled when the update would change it by less than this share. Each
/// round costs a whole solve, and forecasts do not notice such a change.
const TUNED: f64 = 0.1;
const MOST_ROUNDS: usize = 12;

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

/// Independent distributions, one for each column, perhaps truncated together.
#[derive(Clone, Default)]
pub struct Prior {
    pub distribution: Distribution,
    pub mean: Vec<f64>,
    /// One over the variance; zero if flat.
    pub precision: Vec<f64>,
    pub has_intercept: bool,
    pub ball: Option<f64>,
    /// `None` unless the variance is automatic.
    pub tuner: Option<Tuner>,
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

    /// Moves an automatic variance towards the evidence, given a posterior's mean and each column's
    /// share of its precision that the data gave. Says whether it moved.
    pub fn retune(&mut self, mean: &[f64], determined: impl Iterator<Item = f64>, tolerance: f64) -> bool {
        let distances = mean.iter().zip(&self.mean).map(|(mean, prior)| mean - prior);
        let Some(tuner) = &mut self.tuner else { return false };
        let moved = tuner.update(distances.zip(determined), tolerance);
        tuner.apply(&mut self.precision);
        moved
    }

    /// [`Self::retune`] from the posterior under this very prior, in a round counted from one.
    pub(super) fn retune_exactly(&mut self, mean: &[f64], variances: &[f64], round: usize) -> bool {
        let determined = Vec::from_iter(variances.iter().zip(&self.precision).map(|(variance, p)| 1.0 - variance * p));
        if round >= MOST_ROUNDS {
            return false;
        }
        self.retune(mean, determined.into_iter(), TUNED)
    }

    pub fn automatic_variances(&self) -> Option<PriorVariances> {
        self.tuner.as_ref().map(Tuner::variances)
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
        let precision = self.precision[column];
        let offset = at - self.mean[column];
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
            value -= penalty.value;
            *gradient -= penalty.slope;
        }
        match self.room(point) {
            None => value,
            Some(room) if room > 0.0 => {
                add_scaled(gradient, -2.0 * softness / room, point);
                value + softness * room.ln()
            }
            Some(_) => f64::NEG_INFINITY,
        }
    }

    /// Up to a constant.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        self.add_gradient(point, 0.0, &mut vec![0.0; point.len()])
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

    /// `sum` += P · `vector`, where P is the precision.
    pub fn add_precision_times(&self, vector: &[f64], sum: &mut [f64]) {
        for ((sum, precision), entry) in sum.iter_mut().zip(&self.precision).zip(vector) {
            *sum += precision * entry;
        }
    }

    /// `linear` + P · m: the right-hand side of a Gaussian solve.
    pub fn right_hand_side(&self, linear: &[f64]) -> Vec<f64> {
        linear.iter().zip(&self.precision).zip(&self.mean).map(|((b, p), m)| b + p * m).collect()
    }
}
