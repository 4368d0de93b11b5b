//! What is believed about the coefficients before any record.

use serde::{Deserialize, Serialize};

use crate::setting::{SettingError, positive};

/// The `[prior]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorSettings {
    pub variance: f64,
    pub intercept_variance: f64,
}

impl Default for PriorSettings {
    fn default() -> Self {
        Self { variance: 1.0, intercept_variance: 100.0 }
    }
}

impl PriorSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        positive("prior.variance", self.variance)?;
        positive("prior.intercept_variance", self.intercept_variance)
    }

    /// The prior over `size` columns, of which the first may be the intercept.
    pub fn over(&self, size: usize, intercept: bool) -> Prior {
        let variance = |column| if intercept && column == 0 { self.intercept_variance } else { self.variance };
        Prior { precision: (0..size).map(|column| 1.0 / variance(column)).collect() }
    }
}

/// Independent Gaussians around zero, one for each column.
pub struct Prior {
    pub precision: Vec<f64>,
}
