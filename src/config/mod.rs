//! Assembles the modules' settings: defaults, a TOML file, the environment, then `--set`.

mod keys;
mod memory;
mod overrides;

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
};

use ::config::{FileFormat, builder::DefaultState};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    checkpoint::CheckpointSettings,
    cluster::ClusterSettings,
    event::{InputSettings, TransformSettings},
    features::FeatureSettings,
    files,
    http::HttpSettings,
    kafka::KafkaSettings,
    learner::{AuditSettings, ModelSettings, RollingSettings, Settings, Spec},
    logging::LogSettings,
    metrics::MetricsSettings,
    posterior::{PriorSettings, SamplingSettings},
    setting::SettingError,
};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub model: ModelSettings,
    pub prior: PriorSettings,
    pub features: FeatureSettings,
    pub input: InputSettings,
    pub transform: TransformSettings,
    pub sampling: SamplingSettings,
    pub audit: AuditSettings,
    pub rolling: RollingSettings,
    pub kafka: KafkaSettings,
    pub cluster: ClusterSettings,
    pub checkpoint: CheckpointSettings,
    pub http: HttpSettings,
    pub metrics: MetricsSettings,
    pub log: LogSettings,
}

/// Where settings come from, the weakest first.
#[derive(Default)]
pub struct Layers {
    pub file: Option<PathBuf>,
    pub variables: Vec<(String, String)>,
    /// As `key=value`.
    pub assignments: Vec<String>,
}

type Builder = ::config::ConfigBuilder<DefaultState>;

impl Config {
    pub fn load(layers: &Layers) -> Result<Self, SettingError> {
        let (origin, text) = match &layers.file {
            Some(path) => (path.display().to_string(), read_text(path)?),
            None => Default::default(),
        };
        let builder = overrides::apply(toml(&text), &layers.variables, &layers.assignments)?;
        Self::build(builder, &origin)
    }

    pub fn from_toml(text: &str) -> Result<Self, SettingError> {
        Self::build(toml(text), "the settings")
    }

    /// The part that defines the model.
    pub fn settings(&self) -> Settings {
        let Self { model, prior, features, input, transform, sampling, audit, rolling, .. } = self.clone();
        Settings { model, prior, features, input, transform, sampling, audit, rolling }
    }

    /// The model, checked in itself and against this machine's memory.
    pub fn spec(&self) -> Result<Arc<Spec>, SettingError> {
        let spec = Spec::new(self.settings())?;
        memory::check(&spec, self.cluster.copies())?;
        Ok(spec)
    }

    /// The layers are merged by the config crate but typed by serde_json, which converts nothing:
    /// the former would read `degree = 2.5` as 3, and `radius = true` as 1.
    fn build(builder: Builder, origin: &str) -> Result<Self, SettingError> {
        let tree: Value = (builder.build().and_then(::config::Config::try_deserialize))
            .map_err(|error| SettingError::new(origin, without_source(&error.to_string())))?;
        keys::check(&tree)?;
        serde_path_to_error::deserialize(tree)
            .map_err(|error| SettingError::new(error.path().to_string(), error.inner().to_string()))
    }
}

fn toml(text: &str) -> Builder {
    ::config::Config::builder().add_source(::config::File::from_str(text, FileFormat::Toml))
}

/// A TOML error quotes the line at fault, which may hold a password.
fn without_source(message: &str) -> String {
    let is_quoted =
        |line: &&str| line.trim_start_matches([' ', '0', '1', '2', '3', '4', '5', '6', '7', '8', '9']).starts_with('|');
    Vec::from_iter(message.lines().filter(|line| !is_quoted(line) && !line.is_empty())).join(": ")
}

fn read_text(path: &Path) -> Result<String, SettingError> {
    let (mut bytes, refuse) = (Vec::new(), |problem: String| SettingError::new(path.display().to_string(), problem));
    File::open(path)
        .and_then(|file| files::decode(Box::new(file))?.read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    let text = std::str::from_utf8(&bytes).map_err(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
        refuse(format!("line {line} is not UTF-8; save the file as UTF-8"))
    })?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests;
