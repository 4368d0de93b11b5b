//! The `[kafka]` and `[cluster]` settings: which topics are read and written.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use serde::{Deserialize, Deserializer, Serialize, de::Error as _};
use serde_json::{Map, Value};

use crate::{
    base::setting::{SettingError, duration},
    input::event::JoinSettings,
};

/// Properties that passglm sets itself, and why no one else may.
const RESERVED: [(&str, &str); 9] = [
    ("bootstrap.servers", "set kafka.brokers instead"),
    ("metadata.broker.list", "set kafka.brokers instead"),
    ("group.id", "set kafka.group instead"),
    ("enable.auto.commit", "offsets are committed only after a checkpoint"),
    ("auto.offset.reset", "a reset would skip or repeat events without a word"),
    ("topic.auto.offset.reset", "a reset would skip or repeat events without a word"),
    ("isolation.level", "aborted transactions would be counted"),
    ("transactional.id", "each instance makes its own"),
    ("enable.partition.eof", "the end of a partition is no event"),
];

/// The values of `kafka.after_loss`: what to do when offsets that were to be read are gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AfterLoss {
    #[default]
    Stop,
    /// From the nearest offset that still exists, or from the start of a topic that is another one.
    Continue,
    /// From the end of whatever is affected.
    Latest,
}

/// Not `Debug`: the properties hold passwords.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaSettings {
    pub brokers: String,
    pub topic: String,
    /// Empty for the [usual one](Self::group).
    pub group: String,
    /// Gets a copy of each bad message, unless it is empty.
    pub dead_letter_topic: String,
    pub after_loss: AfterLoss,
    /// Where a token for OAUTHBEARER comes from, if not from OIDC. The command is a program and its arguments.
    pub token_file: Option<PathBuf>,
    pub token_command: Vec<String>,
    /// Handed to librdkafka.
    #[serde(deserialize_with = "properties")]
    pub properties: BTreeMap<String, String>,
}

impl KafkaSettings {
    /// A cluster that is founded without one gets [its own](Self::group_of_new_cluster).
    pub fn group(&self) -> &str {
        if self.group.trim().is_empty() { "passglm" } else { &self.group }
    }

    pub fn group_of_new_cluster(&self, summaries_topic: &str) -> String {
        if self.group.trim().is_empty() { format!("passglm-{summaries_topic}") } else { self.group.clone() }
    }

    pub fn check(&self) -> Result<(), SettingError> {
        for (key, value, example) in
            [("kafka.brokers", &self.brokers, "localhost:9092"), ("kafka.topic", &self.topic, "clicks")]
        {
            if value.trim().is_empty() {
                return Err(SettingError::new(key, format!("must be set, as in --set {key}={example}")));
            }
        }
        check_topic("kafka.topic", &self.topic)?;
        check_topic("kafka.dead_letter_topic", &self.dead_letter_topic)?;
        if self.dead_letter_topic == self.topic {
            return Err(SettingError::new(
                "kafka.dead_letter_topic",
                "must differ from kafka.topic, or bad messages would go round for ever",
            ));
        }
        match RESERVED.iter().find(|(name, _)| self.properties.contains_key(*name)) {
            Some((name, why)) => {
                Err(SettingError::new(format!("kafka.properties.{name}"), format!("cannot be set: {why}")))
            }
            None => Ok(()),
        }
    }
}

/// Refuses a join whose clicks could not be found on these topics.
pub fn check_join(join: &JoinSettings, kafka: &KafkaSettings, summaries_topic: &str) -> Result<(), SettingError> {
    let has_own_topic = !join.clicks_topic.is_empty() && join.clicks_topic != kafka.topic;
    if join.is_on() && !has_own_topic && join.click.is_empty() {
        let problem = "must say which messages are clicks, as in {event = \"click\"}, unless join.clicks_topic names a topic of their own";
        return Err(SettingError::new("join.click", problem));
    } else if has_own_topic && [&*kafka.dead_letter_topic, summaries_topic].contains(&&*join.clicks_topic) {
        return Err(SettingError::new("join.clicks_topic", "must not be a topic that passglm writes to"));
    }
    check_topic("join.clicks_topic", &join.clicks_topic)
}

/// Refuses what cannot name one topic.
fn check_topic(key: &str, name: &str) -> Result<(), SettingError> {
    if name.len() <= 249 && name.bytes().all(|c| c.is_ascii_alphanumeric() || b"._-".contains(&c)) {
        return Ok(());
    }
    Err(SettingError::new(key, "must be one topic: up to 249 letters, digits, '.', '_' or '-'"))
}

/// TOML reads an unquoted `security.protocol` as nested tables, and `5` as a number; librdkafka wants
/// flat names and text.
fn properties<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<String, String>, D::Error> {
    fn flatten(prefix: &str, table: Map<String, Value>, flat: &mut BTreeMap<String, String>) {
        for (key, value) in table {
            match value {
                Value::Object(inner) => flatten(&format!("{prefix}{key}."), inner, flat),
                Value::String(text) => drop(flat.insert(format!("{prefix}{key}"), text)),
                other => drop(flat.insert(format!("{prefix}{key}"), other.to_string())),
            }
        }
    }
    let mut flat = BTreeMap::new();
    // Serde's own message would quote the value.
    let Value::Object(table) = Value::deserialize(from)? else { return Err(D::Error::custom("must be a table")) };
    flatten("", table, &mut flat);
    Ok(flat)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    #[default]
    Learn,
    /// Takes no partition and publishes nothing.
    Serve,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClusterSettings {
    /// Empty on one machine.
    pub summaries_topic: String,
    pub role: Role,
    /// From a delta's first event until it is published, unless there is a backlog.
    #[serde(with = "duration")]
    pub interval: Duration,
    #[serde(with = "duration")]
    pub snapshot_interval: Duration,
}

impl Default for ClusterSettings {
    fn default() -> Self {
        Self {
            summaries_topic: String::new(),
            role: Role::Learn,
            interval: Duration::from_secs(1),
            snapshot_interval: Duration::from_secs(600),
        }
    }
}

impl ClusterSettings {
    pub fn is_on(&self) -> bool {
        !self.summaries_topic.is_empty()
    }

    /// How many more copies of the statistics an instance holds than one machine does. An incoming summary is two, as
    /// bytes and as sums. A learner adds three: its guide, its delta, and the delta as bytes.
    pub fn copies(&self) -> usize {
        match self.role {
            _ if !self.is_on() => 0,
            Role::Serve => 2,
            Role::Learn => 5,
        }
    }

    pub fn check(&self, kafka: &KafkaSettings) -> Result<(), SettingError> {
        if !self.is_on() && self.role == Role::Serve {
            return Err(SettingError::new("cluster.role", "needs cluster.summaries_topic"));
        } else if self.is_on() && [&kafka.topic, &kafka.dead_letter_topic].contains(&&self.summaries_topic) {
            return Err(SettingError::new("cluster.summaries_topic", "must be a topic of its own"));
        }
        check_topic("cluster.summaries_topic", &self.summaries_topic)
    }
}
