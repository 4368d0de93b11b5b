//! The `[metrics]` and `[log]` settings: what is reported.

use serde::{Deserialize, Serialize};

use crate::base::setting::{SettingError, within};

/// The limit on those that are named, and again on the strongest. Each coefficient is three series.
const MOST_COEFFICIENTS: usize = 200;
/// Each is up to 100 series.
const MOST_FIELDS: usize = 20;

/// Which coefficients and effects become series.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MetricsSettings {
    pub coefficients: Vec<String>,
    /// How many of those furthest from zero, in standard deviations.
    pub top: usize,
    /// The fields whose values' lifts become series.
    pub effects: Vec<String>,
}

impl Default for MetricsSettings {
    fn default() -> Self {
        Self { coefficients: Vec::new(), top: 10, effects: Vec::new() }
    }
}

impl MetricsSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        if self.coefficients.len() > MOST_COEFFICIENTS {
            let problem = format!("lists more than {MOST_COEFFICIENTS} names");
            return Err(SettingError::new("metrics.coefficients", problem));
        }
        if self.effects.len() > MOST_FIELDS {
            return Err(SettingError::new("metrics.effects", format!("lists more than {MOST_FIELDS} fields")));
        }
        within("metrics.top", self.top, 0..=MOST_COEFFICIENTS)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogSettings {
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}
