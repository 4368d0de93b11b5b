//! `[models.NAME]`: the settings of several models, each laid over the common ones.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde_json::{Map, Value};

use super::tables::Config;
use crate::base::setting::SettingError;

pub const TABLE: &str = "models";
/// Each has Kafka clients and threads of its own.
const MOST_MODELS: usize = 64;
const LONGEST_NAME: usize = 64;
/// These are the process's.
const COMMON_KEYS: [&str; 5] = ["http.listen", "http.token", "http.timeout", "http.max_requests", "log.format"];

/// Where a daemon with several models keeps the state of one.
pub fn state_of_model(dir: &Path, name: &str) -> PathBuf {
    dir.join(TABLE).join(name)
}

/// `models.purchase.` and `join.window`, for `models.purchase.join.window`. Any other key has no such start.
pub fn split_key(key: &str) -> (&str, &str) {
    let own = key.strip_prefix(TABLE).and_then(|rest| rest.strip_prefix('.')?.split_once('.'));
    key.split_at(own.map_or(0, |(_, own)| key.len() - own.len()))
}

/// `common` is the tree of all other tables.
pub fn of_tree(models: Value, common: &Value) -> Result<BTreeMap<String, Config>, SettingError> {
    let models = table(models, TABLE)?;
    if models.len() > MOST_MODELS {
        return Err(SettingError::new(TABLE, format!("has {} models, and may have {MOST_MODELS}", models.len())));
    }
    let model = |(name, own): (String, Value)| {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-_".contains(&byte);
        if !(1..=LONGEST_NAME).contains(&name.len()) || !name.bytes().all(is_plain) {
            let problem = format!("has the name {name:?}, but takes up to {LONGEST_NAME} of a-z, 0-9, '-' and '_'");
            return Err(SettingError::new(TABLE, problem));
        }
        let own = table(own, &format!("{TABLE}.{name}"))?;
        let config = laid_over(&name, own, common.clone()).map_err(|error| of_model(&name, error))?;
        Ok((name, config))
    };
    models.into_iter().map(model).collect()
}

fn table(value: Value, key: &str) -> Result<Map<String, Value>, SettingError> {
    if let Value::Object(table) = value { Ok(table) } else { Err(SettingError::new(key, "must be a table")) }
}

/// The same error, with the model's name before its key.
pub fn of_model(name: &str, error: SettingError) -> SettingError {
    SettingError::new(format!("{TABLE}.{name}.{}", error.key), error.problem)
}

/// A key of its own takes the place of the common one, even if both hold tables. Only Kafka's properties add up.
fn laid_over(name: &str, own: Map<String, Value>, mut tree: Value) -> Result<Config, SettingError> {
    let has = |table: &str, key: &str| own.get(table).is_some_and(|table| table.get(key).is_some());
    let (has_dir, has_group) = (has("checkpoint", "dir"), has("kafka", "group"));
    let properties = Config::from_tree(tree.clone())?.kafka.properties;
    for (table_name, keys) in own {
        if table_name == TABLE {
            return Err(SettingError::new(TABLE, "a model cannot hold models"));
        }
        for (key, value) in table(keys, &table_name)? {
            let dotted = format!("{table_name}.{key}");
            if COMMON_KEYS.contains(&&*dotted) {
                return Err(SettingError::new(dotted, "is the same for all models, so it goes outside them"));
            }
            tree[&table_name][key] = value;
        }
    }
    let mut config = Config::from_tree(tree)?;
    config.kafka.properties = properties.into_iter().chain(config.kafka.properties).collect();
    if !has_dir {
        config.checkpoint.dir = state_of_model(&config.checkpoint.dir, name);
    }
    // A cluster without a group gets one from its summaries topic.
    let gets_group = config.cluster.is_on() && config.kafka.group.trim().is_empty();
    if !has_group && !gets_group {
        config.kafka.group = format!("{}-{name}", config.kafka.group());
    }
    Ok(config)
}

impl Config {
    /// Those of the model with this name. No name is needed where there are no `models`.
    pub fn of_model(mut self, name: Option<&str>) -> Result<Self, SettingError> {
        let names = Vec::from_iter(self.models.keys().cloned()).join(", ");
        let problem = match name.map(|name| self.models.remove(name)) {
            Some(Some(config)) => return Ok(config),
            None if names.is_empty() => return Ok(self),
            _ if names.is_empty() => "needs settings with a table [models.NAME]".into(),
            _ => format!("must name one of the models: {names}"),
        };
        Err(SettingError::new("--model-name", problem))
    }

    /// Refuses models that would write to one place.
    pub fn check_models_apart(&self) -> Result<(), SettingError> {
        let mut taken = BTreeMap::new();
        for (name, Config { checkpoint, cluster, kafka, .. }) in &self.models {
            let group = if cluster.is_on() { kafka.group.trim() } else { "" };
            let dir = PathBuf::from_iter(std::path::absolute(&checkpoint.dir).unwrap_or_default().components());
            let dir = dir.to_str().unwrap_or_default();
            for place in
                [("checkpoint.dir", dir), ("cluster.summaries_topic", &cluster.summaries_topic), ("kafka.group", group)]
            {
                if let Some(other) = taken.insert((place.0, place.1.to_owned()), name).filter(|_| !place.1.is_empty()) {
                    return Err(of_model(
                        name,
                        SettingError::new(place.0, format!("must differ from that of {other}")),
                    ));
                }
            }
        }
        Ok(())
    }
}
