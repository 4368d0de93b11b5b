//! Robust regression on the median: φ(u) = -|u| / b, smoothed with a Gaussian.

use super::{
    Continuation, Family, Smoothing,
    special::{normal_cdf, normal_density},
};

pub struct Laplace {
    pub scale: f64,
}

impl Family for Laplace {
    fn constant(&self, _: f64) -> f64 {
        -(2.0 * self.scale).ln()
    }

    fn mapping(&self, u: f64) -> f64 {
        -u.abs() / self.scale
    }

    fn slopes(&self, u: f64, width: f64) -> (f64, f64) {
        if width == 0.0 {
            return (-u.signum() / self.scale, 0.0);
        }
        let z = u / width;
        ((1.0 - 2.0 * normal_cdf(z)) / self.scale, -2.0 * normal_density(z) / (width * self.scale))
    }

    fn continuation(&self) -> Continuation {
        Continuation::Impossible
    }

    fn smoothing(&self) -> Smoothing {
        Smoothing::Always
    }
}
