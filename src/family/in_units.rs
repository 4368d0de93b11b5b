//! A family of residuals, measured in another unit.

use std::sync::Arc;

use super::{Family, Smoothing};

/// A residual of `unit` here is one of 1 in the inner family.
pub struct InUnits {
    pub inner: Arc<dyn Family>,
    pub unit: f64,
}

impl Family for InUnits {
    fn constant(&self, label: f64) -> f64 {
        self.inner.constant(label) - self.unit.ln()
    }

    fn mapping(&self, u: f64) -> f64 {
        self.inner.mapping(u / self.unit)
    }

    fn slopes(&self, u: f64, width: f64) -> (f64, f64) {
        let (first, second) = self.inner.slopes(u / self.unit, width / self.unit);
        (first / self.unit, second / (self.unit * self.unit))
    }

    fn smoothing(&self) -> Smoothing {
        self.inner.smoothing()
    }

    fn is_log_concave(&self) -> bool {
        self.inner.is_log_concave()
    }
}
