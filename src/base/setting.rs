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
        const DAY: u64 = 86_400;
        let days = value.as_secs() / DAY;
        // humantime's months and years are no whole days, so it writes 365 days as "11months 30days 3h 50m 24s".
        if days > 1 && *value == Duration::from_secs(days * DAY) {
            return to.collect_str(&format_args!("{days}days"));
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_written_as_people_do_and_read_back_the_same() {
        for text in ["200ms", "1day", "7days", "365days", "2days 1h"] {
            let span: Span = serde_json::from_value(text.into()).unwrap();
            assert_eq!(serde_json::to_value(span).unwrap(), text);
        }
    }
}
