//! Robust regression that ignores far outliers: φ(u) = -ln(1 + u² / b²).
//!
//! A Gaussian smoothing of it has no closed form, so a width adds to the scale instead.

use std::f64::consts::PI;

use super::{Continuation, Family, Smoothing};

pub struct Cauchy {
    pub scale: f64,
}

impl Family for Cauchy {
    fn constant(&self, _: f64) -> f64 {
        -(PI * self.scale).ln()
    }

    fn mapping(&self, u: f64) -> f64 {
        -(u / self.scale).powi(2).ln_1p()
    }

    fn slopes(&self, u: f64, width: f64) -> (f64, f64) {
        let squared_scale = self.scale * self.scale + width * width;
        let sum = squared_scale + u * u;
        (-2.0 * u / sum, -2.0 * (squared_scale - u * u) / sum / sum)
    }

    fn continuation(&self) -> Continuation {
        let scale = self.scale;
        Continuation::Analytic { strip: scale, mapping: Box::new(move |z| -(1.0 + (z / scale).powi(2)).ln()) }
    }

    fn smoothing(&self) -> Smoothing {
        Smoothing::Always
    }

    fn is_log_concave(&self) -> bool {
        false
    }
}
