//! Robust regression with the smoothed Huber loss: φ(u) = -b² (√(1 + u² / b²) - 1).

use super::{Continuation, Family, Smoothing};

pub struct SmoothedHuber {
    scale: f64,
    constant: f64,
}

impl SmoothedHuber {
    pub fn new(scale: f64) -> Self {
        // The density's integral, over u = b · sinh t, out to where it has fallen to e⁻⁴⁰. The
        // integrand is smooth and dies quickly, so the midpoint rule converges geometrically.
        const NODES: u32 = 2000;
        let step = 2.0 * (20f64.sqrt() / scale).asinh() / f64::from(NODES);
        let at = |t: f64| (-2.0 * (scale * (t / 2.0).sinh()).powi(2)).exp() * scale * t.cosh();
        let half: f64 = (0..NODES).map(|node| step * at(step * (f64::from(node) + 0.5))).sum();
        Self { scale, constant: -(2.0 * half).ln() }
    }
}

impl Family for SmoothedHuber {
    fn constant(&self, _: f64) -> f64 {
        self.constant
    }

    fn mapping(&self, u: f64) -> f64 {
        -u * u / ((u / self.scale).hypot(1.0) + 1.0)
    }

    fn slopes(&self, u: f64, width: f64) -> (f64, f64) {
        let squared_scale = self.scale * self.scale + width * width;
        let root = (squared_scale + u * u).sqrt();
        (-self.scale * u / root, -self.scale * squared_scale / root.powi(3))
    }

    fn continuation(&self) -> Continuation {
        let b = self.scale;
        Continuation::Analytic { strip: b, mapping: Box::new(move |z| -z * z / ((1.0 + (z / b).powi(2)).sqrt() + 1.0)) }
    }

    fn smoothing(&self) -> Smoothing {
        Smoothing::WhileSearching
    }
}
