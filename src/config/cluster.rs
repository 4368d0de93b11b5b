//! The `[cluster]` settings.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::kafka::{KafkaSettings, check_topic};
use crate::base::setting::{SettingError, duration};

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
