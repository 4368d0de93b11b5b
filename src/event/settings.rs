//! The `[input]` settings.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    /// A field name, or a JSON pointer.
    pub label: String,
    /// Numeric fields that are really ids.
    pub categorical: Vec<String>,
    /// Fields whose text is read as a number.
    pub numeric: Vec<String>,
    /// Fields that give no features.
    pub ignore: Vec<String>,
    /// If any, the only fields that give features.
    pub fields: Vec<String>,
    /// The share of the events without a click that the producer kept.
    pub negative_rate: f64,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            label: "y".into(),
            categorical: Vec::new(),
            numeric: Vec::new(),
            ignore: Vec::new(),
            fields: Vec::new(),
            negative_rate: 1.0,
        }
    }
}
