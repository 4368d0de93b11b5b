//! What the settings types of all modules share: the error that names a key, and common checks.

use std::{ops::RangeInclusive, time::Duration};

use serde::{Deserialize, Deserializer, Serializer, de::Error as _};

/// A setting that cannot be used, by its dotted name.
#[derive(Debug, thiserror::Error)]
#[error("{key}: {problem}")]
pub struct SettingError {
    pub key: String,
    pub problem: String,
}

impl SettingError {
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

/// Accepts a number whose square and reciprocal are both comfortably finite.
pub fn positive(key: &str, value: f64) -> Result<(), SettingError> {
    if (1e-15..=1e15).contains(&value) {
        return Ok(());
    }
    Err(SettingError::new(key, format!("must be above zero (1e-15 to 1e15), but is {value}")))
}

pub fn bounded(key: &str, value: f64) -> Result<(), SettingError> {
    if value.abs() <= 1e15 {
        Ok(())
    } else {
        Err(SettingError::new(key, format!("must be within ±1e15, but is {value}")))
    }
}

pub fn within(key: &str, value: usize, range: RangeInclusive<usize>) -> Result<(), SettingError> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(SettingError::new(key, format!("must be {} to {}, but is {value}", range.start(), range.end())))
}

/// Serde adapter for a duration written with its unit, such as `"200ms"`.
pub mod duration {
    use super::*;

    pub fn serialize<S: Serializer>(value: &Duration, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&humantime::format_duration(*value))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
        let value = serde_json::Value::deserialize(from)?;
        let parsed = value.as_str().and_then(|text| humantime::parse_duration(text).ok());
        parsed.filter(|duration| !duration.is_zero()).ok_or_else(|| {
            D::Error::custom(format!("{value} is not a duration above zero with a unit, such as \"200ms\" or \"7d\""))
        })
    }
}

/// A duration that is written with its unit, for a setting that may be absent.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, Deserialize)]
pub struct Span(#[serde(with = "duration")] pub Duration);

impl Span {
    pub fn milliseconds(self) -> f64 {
        self.0.as_nanos() as f64 / 1e6
    }
}
