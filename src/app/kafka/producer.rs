//! A producer that learns for each message whether Kafka has it, and that outlives its own failures.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use rdkafka::{
    error::{KafkaError, RDKafkaErrorCode},
    message::OwnedHeaders,
    producer::{FutureProducer, FutureRecord, Producer as _},
};

use super::client::{Client, Logged, client};
use crate::{base::setting::SettingError, config::KafkaSettings};

const QUEUE_WAIT: Duration = Duration::from_millis(10);
/// Nothing is compressed, since some managed services refuse each of the codecs.
const FOR_A_CALLER: [(&str, &str); 2] = [
    // The client's own retries then cannot write a message twice.
    ("enable.idempotence", "true"),
    // A caller is waiting, so fail sooner than the default five minutes.
    ("message.timeout.ms", "10000"),
];
/// librdkafka's default for `message.max.bytes`, and the most that it counts beside a payload.
const USUAL_LIMIT: usize = 1_000_000;
const OVERHEAD_BYTES: usize = 36;

type Connected = Arc<Client<FutureProducer<Logged>>>;

pub struct Producer {
    settings: KafkaSettings,
    defaults: &'static [(&'static str, &'static str)],
    /// `None` after a failure that librdkafka would remember for longer than its cause lasts.
    connected: Mutex<Option<Connected>>,
}

pub struct Outgoing<'a> {
    pub topic: &'a str,
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
    pub headers: Option<&'a OwnedHeaders>,
}

/// A message that Kafka has not confirmed.
pub struct Failure {
    pub index: usize,
    pub code: RDKafkaErrorCode,
}

impl Failure {
    pub fn is_too_large(&self) -> bool {
        matches!(self.code, RDKafkaErrorCode::MessageSizeTooLarge | RDKafkaErrorCode::MessageBatchTooLarge)
    }

    /// As one without a key is, on a compacted topic.
    pub fn is_invalid(&self) -> bool {
        matches!(self.code, RDKafkaErrorCode::InvalidRecord | RDKafkaErrorCode::InvalidTimestamp)
    }
}

impl Producer {
    pub fn new(
        settings: &KafkaSettings,
        defaults: &'static [(&'static str, &'static str)],
    ) -> Result<Self, SettingError> {
        let connected = Mutex::new(Some(Arc::new(client(settings, Logged, defaults)?)));
        Ok(Self { settings: settings.clone(), defaults, connected })
    }

    /// Returns once all are settled.
    pub async fn send(&self, messages: &[Outgoing<'_>]) -> Vec<Failure> {
        let mut failures = Vec::new();
        let mut parts = vec![Vec::from_iter(0..messages.len())];
        while let Some(part) = parts.pop() {
            let failed = self.attempt(messages, &part).await;
            // A broker refuses a whole batch for its size, though each of its messages may fit.
            let (too_large, others): (Vec<_>, Vec<_>) =
                failed.into_iter().partition(|one| one.is_too_large() && part.len() > 1);
            failures.extend(others);
            let too_large = Vec::from_iter(too_large.iter().map(|failure| failure.index));
            parts.extend(too_large.chunks(too_large.len().div_ceil(2).max(1)).rev().map(Vec::from));
        }
        failures.sort_by_key(|failure| failure.index);
        failures
    }

    async fn attempt(&self, messages: &[Outgoing<'_>], indices: &[usize]) -> Vec<Failure> {
        let Some(producer) = self.connected() else {
            return indices.iter().map(|&index| Failure { index, code: RDKafkaErrorCode::Fail }).collect();
        };
        let mut failures = Vec::new();
        let mut pending = Vec::new();
        for &index in indices {
            let Outgoing { topic, key, payload, headers } = messages[index];
            let mut record = FutureRecord { key, payload, headers: headers.cloned(), ..FutureRecord::to(topic) };
            loop {
                match producer.send_result(record) {
                    Ok(delivery) => break pending.push((index, delivery)),
                    Err((error, back)) if code_of(&error) == RDKafkaErrorCode::QueueFull => {
                        record = back;
                        tokio::time::sleep(QUEUE_WAIT).await;
                    }
                    Err((error, _)) => break failures.push(Failure { index, code: code_of(&error) }),
                }
            }
        }
        for (index, delivery) in pending {
            match delivery.await {
                Ok(Ok(_)) => {}
                Ok(Err((error, _))) => failures.push(Failure { index, code: code_of(&error) }),
                Err(_) => failures.push(Failure { index, code: RDKafkaErrorCode::BrokerDestroy }),
            }
        }
        if let Some((cause, _)) = producer.client().fatal_error() {
            failures.iter_mut().for_each(|failure| failure.code = cause);
        }
        let is_of_message = |failure: &Failure| failure.is_too_large() || failure.is_invalid();
        if !failures.iter().all(is_of_message) {
            self.connected.lock().expect("no holder panics").take_if(|current| Arc::ptr_eq(current, &producer));
        }
        failures
    }

    fn connected(&self) -> Option<Connected> {
        let mut connected = self.connected.lock().expect("no holder panics");
        if connected.as_ref().is_none_or(|producer| producer.client().fatal_error().is_some()) {
            let made = client(&self.settings, Logged, self.defaults);
            *connected =
                made.inspect_err(|error| tracing::warn!("cannot make a new producer: {error}")).ok().map(Arc::new);
        }
        connected.clone()
    }
}

/// Publishes events for a caller who is waiting.
pub struct Publisher {
    producer: Producer,
    /// Of one event.
    pub most_bytes: usize,
}

impl Publisher {
    pub fn new(settings: &KafkaSettings) -> Result<Self, SettingError> {
        let limit =
            settings.properties.get("message.max.bytes").and_then(|text| text.parse().ok()).unwrap_or(USUAL_LIMIT);
        Ok(Self { producer: Producer::new(settings, &FOR_A_CALLER)?, most_bytes: limit.saturating_sub(OVERHEAD_BYTES) })
    }

    /// Each message comes with its topic. Returns once all are settled.
    pub async fn publish(&self, messages: &[(&str, &[u8])]) -> Vec<Failure> {
        let outgoing = |&(topic, payload)| Outgoing { topic, key: None, payload: Some(payload), headers: None };
        self.producer.send(&Vec::from_iter(messages.iter().map(outgoing))).await
    }
}

fn code_of(error: &KafkaError) -> RDKafkaErrorCode {
    error.rdkafka_error_code().unwrap_or(RDKafkaErrorCode::Fail)
}
