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

use super::{KafkaSettings, Logged};
use crate::{event::Rejection, metrics::Metrics, setting::SettingError};

/// For room in the producer's queue, and again for letters to arrive before a checkpoint.
const WAIT: Duration = Duration::from_secs(10);

/// Where a message was read, and the message itself if it may become a dead letter.
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    original: Option<Box<OwnedMessage>>,
}

impl Place {
    pub fn of(message: &BorrowedMessage<'_>, keep: bool) -> Self {
        Self {
            partition: message.partition(),
            offset: message.offset(),
            original: keep.then(|| Box::new(message.detach())),
        }
    }
}

pub struct DeadLetters {
    producer: ThreadedProducer<Ledger>,
    topic: String,
}

struct Ledger {
    /// How many letters have been sent, and the numbers of those still on their way.
    letters: Mutex<(usize, BTreeSet<usize>)>,
    settled: Condvar,
    metrics: Arc<Metrics>,
}

impl DeadLetters {
    /// `None` unless there is a topic for them.
    pub fn new(settings: &KafkaSettings, metrics: Arc<Metrics>) -> Result<Option<Self>, SettingError> {
        let topic = settings.dead_letter_topic.clone();
        let ledger = Ledger { letters: Mutex::default(), settled: Condvar::new(), metrics };
        let properties = [
            ("enable.idempotence", "true"),
            // A letter outlasts any outage. The broker alone decides what is too large.
            ("message.timeout.ms", "0"),
            ("message.max.bytes", "100000000"),
            ("queue.buffering.max.kbytes", "131072"),
        ];
        (!topic.is_empty()).then(|| Ok(Self { producer: settings.client(ledger, &properties)?, topic })).transpose()
    }

    pub fn send(&self, place: &Place, rejection: &Rejection) {
        let (Some(original), ledger) = (&place.original, self.producer.context()) else { return };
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
        let number = {
            let (sent, pending) = &mut *ledger.letters.lock().expect("no holder panics");
            *sent += 1;
            pending.insert(*sent);
            *sent
        };
        let (key, payload, start) = (original.key(), original.payload(), Instant::now());
        let mut record =
            BaseRecord { key, payload, ..BaseRecord::with_opaque_to(&self.topic, number).headers(headers) };
        while let Err((error, back)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) || start.elapsed() > WAIT {
                return ledger.settle(number, Some(&error));
            }
            std::thread::sleep(Duration::from_millis(10));
            record = back;
        }
    }

    /// Waits until every letter sent so far has arrived or failed for good. Behind a checkpoint or a delta no
    /// message is read again, so neither may come first.
    pub fn flush(&self) -> anyhow::Result<()> {
        let ledger = self.producer.context();
        let letters = ledger.letters.lock().expect("no holder panics");
        let last = letters.0;
        let waited = ledger
            .settled
            .wait_timeout_while(letters, WAIT, |(_, pending)| pending.first().is_some_and(|&first| first <= last));
        anyhow::ensure!(
            !waited.expect("no holder panics").1.timed_out(),
            "kafka.dead_letter_topic has not taken the bad messages yet"
        );
        Ok(())
    }
}

impl Ledger {
    fn settle(&self, number: usize, error: Option<&KafkaError>) {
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
        self.letters.lock().expect("no holder panics").1.remove(&number);
        self.settled.notify_all();
    }
}

impl ClientContext for Ledger {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        Logged.error(error, reason);
    }
}

impl ProducerContext for Ledger {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, number: usize) {
        self.settle(number, result.as_ref().err().map(|(error, _)| error));
    }
}
