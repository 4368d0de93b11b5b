//! Copies each bad message to a topic of its own, with where it came from and why it was refused.

use std::{
    collections::BTreeSet,
    sync::{Arc, Condvar, Mutex},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext, Message,
    config::RDKafkaLogLevel,
    error::{KafkaError, RDKafkaErrorCode},
    message::{BorrowedMessage, DeliveryResult, Header, OwnedMessage},
    producer::{BaseRecord, Producer, ProducerContext, ThreadedProducer},
};

use super::client::{Logged, client};
use crate::{config::KafkaSettings, event::Rejection, metrics::Metrics, setting::SettingError};

/// For room in the producer's queue, and again for letters to arrive before a checkpoint.
const WAIT: Duration = Duration::from_secs(10);

/// Where a message was read, and the message itself if it may become a dead letter.
#[derive(Clone)]
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    original: Option<Arc<OwnedMessage>>,
}

impl Place {
    pub fn of(message: &BorrowedMessage<'_>) -> Self {
        Self { partition: message.partition(), offset: message.offset(), original: None }
    }

    pub fn with_copy(message: &BorrowedMessage<'_>) -> Self {
        Self { original: Some(Arc::new(message.detach())), ..Self::of(message) }
    }

    /// Whether the two have one copy of a message.
    pub fn shares_copy_with(&self, other: &Self) -> bool {
        self.original.as_ref().zip(other.original.as_ref()).is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }
}

pub struct DeadLetters {
    producer: ThreadedProducer<Deliveries>,
    topic: String,
}

/// Keeps track of the letters that are on their way.
struct Deliveries {
    letters: Mutex<Letters>,
    completed: Condvar,
    metrics: Arc<Metrics>,
}

/// Letters are numbered from 1, in the order that they are sent.
#[derive(Default)]
struct Letters {
    sent: usize,
    pending: BTreeSet<usize>,
}

impl DeadLetters {
    /// `None` unless there is a topic for them.
    pub fn new(settings: &KafkaSettings, metrics: Arc<Metrics>) -> Result<Option<Self>, SettingError> {
        let topic = settings.dead_letter_topic.clone();
        if topic.is_empty() {
            return Ok(None);
        }
        let deliveries = Deliveries { letters: Mutex::default(), completed: Condvar::new(), metrics };
        let properties = [
            ("enable.idempotence", "true"),
            // A letter outlasts any outage. The broker alone decides what is too large.
            ("message.timeout.ms", "0"),
            ("message.max.bytes", "100000000"),
            ("queue.buffering.max.kbytes", "131072"),
        ];
        Ok(Some(Self { producer: client(settings, deliveries, &properties)?, topic }))
    }

    pub fn send(&self, place: &Place, rejection: &Rejection) {
        let Some(original) = &place.original else { return };
        let mut headers = original.headers().cloned().unwrap_or_default();
        for (key, value) in [
            ("passglm.reason", rejection.reason.name()),
            ("passglm.error", &rejection.message),
            ("passglm.topic", original.topic()),
            ("passglm.partition", &place.partition.to_string()),
            ("passglm.offset", &place.offset.to_string()),
        ] {
            headers = headers.insert(Header { key, value: Some(value) });
        }
        let deliveries = self.producer.context();
        let number = deliveries.begin();
        let addressed = BaseRecord::with_opaque_to(&self.topic, number).headers(headers);
        let mut record = BaseRecord { key: original.key(), payload: original.payload(), ..addressed };
        let start = Instant::now();
        while let Err((error, back)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) || start.elapsed() > WAIT {
                return deliveries.complete(number, Some(&error));
            }
            std::thread::sleep(Duration::from_millis(10));
            record = back;
        }
    }

    /// Waits until every letter sent so far has arrived or failed for good. A checkpoint or a delta must
    /// wait for this, since the messages that it covers are never read again.
    pub fn flush(&self) -> anyhow::Result<()> {
        let deliveries = self.producer.context();
        let letters = deliveries.letters.lock().expect("no holder panics");
        let last = letters.sent;
        let is_pending = |letters: &mut Letters| letters.pending.first().is_some_and(|&first| first <= last);
        let (_letters, wait) =
            deliveries.completed.wait_timeout_while(letters, WAIT, is_pending).expect("no holder panics");
        anyhow::ensure!(!wait.timed_out(), "kafka.dead_letter_topic has not taken the bad messages yet");
        Ok(())
    }
}

impl Deliveries {
    /// Returns the new letter's number.
    fn begin(&self) -> usize {
        let mut letters = self.letters.lock().expect("no holder panics");
        letters.sent += 1;
        let number = letters.sent;
        letters.pending.insert(number);
        number
    }

    /// Counts a letter as delivered, or as failed for good.
    fn complete(&self, number: usize, error: Option<&KafkaError>) {
        match error {
            None => self.metrics.dead_letters.inc(),
            Some(error) => {
                self.metrics.dead_letter_failures.inc();
                let failures = self.metrics.dead_letter_failures.get();
                if failures.is_power_of_two() {
                    tracing::error!(failures, "kafka.dead_letter_topic did not take a message: {error}");
                }
            }
        }
        self.letters.lock().expect("no holder panics").pending.remove(&number);
        self.completed.notify_all();
    }
}

impl ClientContext for Deliveries {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        Logged.error(error, reason);
    }
}

impl ProducerContext for Deliveries {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, number: usize) {
        self.complete(number, result.as_ref().err().map(|(error, _)| error));
    }
}
