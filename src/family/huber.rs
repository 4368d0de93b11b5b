//! Robust regression with the Huber loss: u² / 2 up to b, and straight beyond. Smoothed with a Gaussian.

use std::f64::consts::TAU;

use super::{
    Continuation, Family, Smoothing,
    special::{normal_cdf, normal_density},
};

pub struct Huber {
    scale: f64,
    constant: f64,
}

impl Huber {
    pub fn new(scale: f64) -> Self {
        let middle = 1.0 - 2.0 * normal_cdf(-scale);
        let tails = 2.0 * normal_density(scale) / scale;
        Self { scale, constant: -(TAU.sqrt() * (middle + tails)).ln() }
    }
}

impl Family for Huber {
    fn constant(&self, _: f64) -> f64 {
        self.constant
    }

    fn mapping(&self, u: f64) -> f64 {
        let inner = u.abs().min(self.scale);
        -inner * (u.abs() - 0.5 * inner)
    }

    fn slopes(&self, u: f64, width: f64) -> (f64, f64) {
        let b = self.scale;
        if width == 0.0 {
            return (-u.clamp(-b, b), -f64::from(u.abs() <= b));
        }
        // By symmetry, work on the side where both normal tails are small and so exact.
        let low = (-b - u.abs()) / width;
        let high = (b - u.abs()) / width;
        let below = normal_cdf(low);
        let within = normal_cdf(high) - below;
        let middle = u.abs() * within + width * (normal_density(low) - normal_density(high));
        (-u.signum() * (middle + b * (1.0 - within - 2.0 * below)), -within)
    }

    fn continuation(&self) -> Continuation {
        Continuation::Impossible
    }

    fn smoothing(&self) -> Smoothing {
        Smoothing::Always
    }
}
