//! Settings given as plain text: `PASSGLM_TABLE__KEY` variables and `--set table.key=value`.

use std::collections::HashMap;

use ::config::{ConfigBuilder, File, FileFormat, Value, builder::DefaultState};

use super::keys::{self, KNOWN};
use crate::base::setting::SettingError;

const PROPERTIES: &str = "kafka.properties";

/// Layers of settings, of which the later override the earlier.
pub type Merger = ConfigBuilder<DefaultState>;

pub fn from_toml(text: &str) -> Merger {
    ::config::Config::builder().add_source(File::from_str(text, FileFormat::Toml))
}

pub fn apply(
    mut merger: Merger,
    variables: &[(String, String)],
    assignments: &[String],
) -> Result<Merger, SettingError> {
    let mut overrides = Vec::new();
    for (name, text) in variables {
        if let Some(key) = key_of_variable(name)? {
            overrides.push((key, text.as_str()));
        }
    }
    for assignment in assignments {
        let (key, text) = (assignment.split_once('='))
            .ok_or_else(|| SettingError::new(assignment, "--set takes key=value, such as prior.variance=4"))?;
        overrides.push((key.trim().to_owned(), text.trim()));
    }

    // A property's name has dots of its own, so it cannot be part of a dotted path.
    let mut properties = HashMap::new();
    let mut values = Vec::new();
    for (key, text) in overrides {
        match key.strip_prefix(PROPERTIES).and_then(|rest| rest.strip_prefix('.')) {
            Some(name) => drop(properties.insert(name.to_owned(), text.to_owned())),
            None => values.push((typed(&key, text)?, key)),
        }
    }
    if !properties.is_empty() {
        values.push((properties.into(), PROPERTIES.to_owned()));
    }
    for (value, key) in values {
        merger = merger.set_override(&key, value).map_err(|error| SettingError::new(key, error.to_string()))?;
    }
    Ok(merger)
}

/// `None` for a variable that is no setting. Kubernetes, for one, defines `PASSGLM_PORT` and others
/// beside any service of that name.
fn key_of_variable(name: &str) -> Result<Option<String>, SettingError> {
    let Some(rest) = name.strip_prefix("PASSGLM_").map(str::to_lowercase) else { return Ok(None) };
    let spelled = |key: &str| format!("PASSGLM_{}", key.replace('.', "__").to_uppercase());
    if let Some(meant) = KNOWN.keys().find(|key| key.replace('.', "_") == rest) {
        return Err(SettingError::new(name, format!("needs two underscores after the table: {}", spelled(meant))));
    }
    if let Some(property) = rest.strip_prefix("kafka__properties__") {
        return Ok(Some(format!("{PROPERTIES}.{}", property.replace("__", ".").replace('_', "."))));
    }
    let key = rest.replace("__", ".");
    if rest.contains("__") && !KNOWN.contains_key(&key) {
        return Err(SettingError::new(name, keys::unknown(&key).problem));
    }
    Ok(rest.contains("__").then_some(key))
}

/// Reads text as a TOML value, but lets strings go without quotes and lists without brackets.
fn typed(key: &str, text: &str) -> Result<Value, SettingError> {
    let default = KNOWN.get(key).ok_or_else(|| keys::unknown(key))?;
    let literal = || from_toml(&format!("value = {text}")).build().and_then(|parsed| parsed.get::<Value>("value")).ok();
    if default.is_string() && !text.starts_with('"') {
        return Ok(text.into());
    }
    if default.is_array() && !text.starts_with('[') {
        return Ok(Vec::from_iter(text.split(',').map(str::trim).filter(|item| !item.is_empty())).into());
    }
    Ok(literal().unwrap_or_else(|| text.into()))
}
