//! Reads the layers of settings, and merges them into a [`Config`].

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use serde_json::Value;

use super::{
    keys,
    overrides::{self, Merger, from_toml},
    tables::Config,
};
use crate::base::{setting::SettingError, unpack::unpack};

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
        merged(overrides::apply(from_toml(&text), variables, &self.assignments)?, &origin)
    }
}

impl Config {
    pub fn load(layers: &Layers) -> Result<Self, SettingError> {
        typed(layers.tree(&layers.variables)?)
    }

    /// From tables of keys, as in a file.
    pub fn from_tree(tree: Value) -> Result<Self, SettingError> {
        typed(tree)
    }

    pub fn from_toml(text: &str) -> Result<Self, SettingError> {
        typed(merged(from_toml(text), "the settings")?)
    }
}

fn merged(merger: Merger, origin: &str) -> Result<Value, SettingError> {
    let tree = merger.build().and_then(::config::Config::try_deserialize);
    tree.map_err(|error| SettingError::new(origin, without_source(&error.to_string())))
}

/// The layers are merged by the config crate but typed by serde_json, which converts nothing:
/// the former would read `degree = 2.5` as 3, and `radius = true` as 1.
fn typed(tree: Value) -> Result<Config, SettingError> {
    keys::check(&tree)?;
    serde_path_to_error::deserialize(tree)
        .map_err(|error| SettingError::new(error.path().to_string(), error.inner().to_string()))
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
