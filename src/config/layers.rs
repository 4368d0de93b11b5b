//! Reads the layers of settings, and merges them into a [`Config`].

use std::{
    collections::HashMap,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use ::config::{ConfigBuilder, FileFormat, builder::DefaultState};
use serde_json::Value;

use super::{
    keys::{self, KNOWN},
    models,
    tables::Config,
};
use crate::base::{setting::SettingError, unpack::unpack};

const PROPERTIES: &str = "kafka.properties";

/// Where settings come from, the weakest first.
#[derive(Default)]
pub struct Layers {
    pub file: Option<PathBuf>,
    /// The environment, as (name, value).
    pub variables: Vec<(String, String)>,
    /// As `key=value`.
    pub assignments: Vec<String>,
}

impl Layers {
    /// What the file and the assignments say. The environment is left out, since it is where secrets are kept.
    pub fn written(&self) -> Result<Value, SettingError> {
        self.tree(&[])
    }

    fn tree(&self, variables: &[(String, String)]) -> Result<Value, SettingError> {
        let (origin, text) = match &self.file {
            Some(path) => (path.display().to_string(), read_text(path)?),
            None => (String::new(), String::new()),
        };
        merged(with_overrides(from_toml(&text), variables, &self.assignments)?, &origin)
    }
}

impl Config {
    pub fn load(layers: &Layers) -> Result<Self, SettingError> {
        Self::from_tree(layers.tree(&layers.variables)?)
    }

    pub fn from_toml(text: &str) -> Result<Self, SettingError> {
        Self::from_tree(merged(from_toml(text), "the settings")?)
    }

    /// The layers are merged by the config crate but typed by serde_json, which converts nothing:
    /// the former would read `degree = 2.5` as 3, and `radius = true` as 1.
    pub fn from_tree(mut tree: Value) -> Result<Self, SettingError> {
        let own = tree.as_object_mut().and_then(|tables| tables.remove(models::TABLE));
        keys::check(&tree)?;
        let common: Self = serde_path_to_error::deserialize(&tree)
            .map_err(|error| SettingError::new(error.path().to_string(), error.inner().to_string()))?;
        Ok(Self { models: own.map(|own| models::of_tree(own, &tree)).transpose()?.unwrap_or_default(), ..common })
    }
}

fn merged(merger: Merger, origin: &str) -> Result<Value, SettingError> {
    let tree = merger.build().and_then(::config::Config::try_deserialize);
    tree.map_err(|error| SettingError::new(origin, without_source(&error.to_string())))
}

/// A TOML error quotes the line at fault, as in `3 | token = ...`, and that may hold a password.
fn without_source(message: &str) -> String {
    let is_quoted = |line: &str| line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|');
    Vec::from_iter(message.lines().filter(|line| !is_quoted(line) && !line.is_empty())).join(": ")
}

fn read_text(path: &Path) -> Result<String, SettingError> {
    let refuse = |problem: String| SettingError::new(path.display().to_string(), problem);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| unpack(Box::new(file))?.read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    let text = std::str::from_utf8(&bytes).map_err(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
        refuse(format!("line {line} is not UTF-8; save the file as UTF-8"))
    })?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Layers of settings, of which the later override the earlier.
type Merger = ConfigBuilder<DefaultState>;

fn from_toml(text: &str) -> Merger {
    ::config::Config::builder().add_source(::config::File::from_str(text, FileFormat::Toml))
}

/// Adds the settings that are given as plain text: `PASSGLM_TABLE__KEY` variables and `--set table.key=value`.
fn with_overrides(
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
    let mut properties = HashMap::<String, HashMap<String, String>>::new();
    for (key, text) in overrides {
        let (model, own) = models::split_key(&key);
        match own.strip_prefix(PROPERTIES).and_then(|rest| rest.strip_prefix('.')) {
            Some(name) => drop(properties.entry(model.into()).or_default().insert(name.into(), text.into())),
            None => {
                merger = set(merger, &key, typed(own, text).map_err(|error| SettingError::new(&key, error.problem))?)?
            }
        }
    }
    properties
        .into_iter()
        .try_fold(merger, |merger, (model, all)| set(merger, &format!("{model}{PROPERTIES}"), all.into()))
}

fn set(merger: Merger, key: &str, value: ::config::Value) -> Result<Merger, SettingError> {
    merger.set_override(key, value).map_err(|error| SettingError::new(key, error.to_string()))
}

/// `None` for a variable that is no setting. Kubernetes, for one, defines `PASSGLM_PORT` and others
/// beside any service of that name.
fn key_of_variable(name: &str) -> Result<Option<String>, SettingError> {
    let Some(rest) = name.strip_prefix("PASSGLM_").map(str::to_lowercase) else { return Ok(None) };
    if let Some((model, own)) = rest.strip_prefix("models__").and_then(|rest| rest.split_once("__")) {
        let key = key_of_variable(&format!("PASSGLM_{own}")).map_err(|error| SettingError::new(name, error.problem))?;
        return Ok(Some(format!("{}.{model}.{}", models::TABLE, key.unwrap_or_else(|| own.into()))));
    }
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
fn typed(key: &str, text: &str) -> Result<::config::Value, SettingError> {
    let default = KNOWN.get(key).ok_or_else(|| keys::unknown(key))?;
    let literal =
        || from_toml(&format!("value = {text}")).build().and_then(|parsed| parsed.get::<::config::Value>("value")).ok();
    if default.is_string() && !text.starts_with('"') {
        return Ok(text.into());
    }
    if default.is_array() && !text.starts_with('[') {
        return Ok(Vec::from_iter(text.split(',').map(str::trim).filter(|item| !item.is_empty())).into());
    }
    Ok(literal().unwrap_or_else(|| text.into()))
}
