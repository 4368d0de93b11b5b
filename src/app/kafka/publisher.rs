//! Publishes events for a caller who is waiting.

use super::producer::{Failure, Outgoing, Producer};
use crate::{base::setting::SettingError, config::KafkaSettings};

/// Nothing is compressed, since some managed services refuse each of the codecs.
const PROPERTIES: [(&str, &str); 2] = [
    // The client's own retries then cannot write a message twice.
    ("enable.idempotence", "true"),
    // A caller is waiting, so fail sooner than the default five minutes.
    ("message.timeout.ms", "10000"),
];
/// librdkafka's default for `message.max.bytes`, and the most that it counts beside a payload.
const USUAL_LIMIT: usize = 1_000_000;
const OVERHEAD_BYTES: usize = 36;

pub struct Publisher {
    producer: Producer,
    /// Of one event.
    pub most_bytes: usize,
}

impl Publisher {
    pub fn new(settings: &KafkaSettings) -> Result<Self, SettingError> {
        let limit =
            settings.properties.get("message.max.bytes").and_then(|text| text.parse().ok()).unwrap_or(USUAL_LIMIT);
        Ok(Self { producer: Producer::new(settings, &PROPERTIES)?, most_bytes: limit.saturating_sub(OVERHEAD_BYTES) })
    }

    /// Each message comes with its topic. Returns once all are settled.
    pub async fn publish(&self, messages: &[(&str, &[u8])]) -> Vec<Failure> {
        let outgoing = |&(topic, payload)| Outgoing { topic, key: None, payload: Some(payload), headers: None };
        self.producer.send(&Vec::from_iter(messages.iter().map(outgoing))).await
    }
}
