//! Linear regression with noise of a known standard deviation. Its parabola is exact.

use std::f64::consts::TAU;

use super::{Continuation, Family};

pub struct Gaussian {
    pub scale: f64,
}

impl Family for Gaussian {
    fn constant(&self, _: f64) -> f64 {
        -(self.scale * TAU.sqrt()).ln()
    }

    fn mapping(&self, u: f64) -> f64 {
        -0.5 * (u / self.scale).powi(2)
    }

    fn slopes(&self, u: f64, _: f64) -> (f64, f64) {
        let precision = self.scale.powi(-2);
        (-precision * u, -precision)
    }

    fn continuation(&self) -> Continuation {
        let precision = self.scale.powi(-2);
        Continuation::Analytic { strip: f64::INFINITY, mapping: Box::new(move |z| -0.5 * precision * z * z) }
    }
}
