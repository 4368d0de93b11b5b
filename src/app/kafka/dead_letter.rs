//! Copies each bad message to a topic of its own, with where it came from and why it was refused.

use std::{
    collections::VecDeque,
    sync::{Arc, Condvar, Mutex, MutexGuard},
    time::Duration,
};

use rdkafka::{
    Message,
    message::{Header, OwnedHeaders, OwnedMessage},
};
use tokio::sync::Notify;

use super::{
    contents::Place,
    producer::{Outgoing, Producer},
};
use crate::{
    answers::warnings::{Alarms, Kind},
    app::metrics::Metrics,
    base::setting::SettingError,
    config::KafkaSettings,
    input::event::Rejection,
};

const PROPERTIES: [(&str, &str); 3] = [
    ("enable.idempotence", "true"),
    // A letter outlasts any outage. The broker alone decides what is too large.
    ("message.timeout.ms", "0"),
    ("message.max.bytes", "100000000"),
];
/// For letters to arrive before a checkpoint, and for room in the queue before there is a warning.
const WAIT: Duration = Duration::from_secs(10);
/// Beyond this, reading waits. A letter counts as its message and so many bytes more.
const QUEUED_BYTES: usize = 64 << 20;
const BYTES_PER_LETTER: usize = 500;
const LETTERS_AT_ONCE: usize = 10_000;

pub struct DeadLetters {
    queue: Mutex<Letters>,
    /// Wakes those who wait for letters to be settled, and the task that sends them.
    settled: Condvar,
    queued: Notify,
    alarms: Alarms,
}

#[derive(Default)]
struct Letters {
    letters: VecDeque<Letter>,
    /// Also of those that are on their way.
    bytes: usize,
    /// How many have ever been queued, and how many of those have arrived or been refused for good.
    queued: u64,
    settled: u64,
    /// Once the daemon is stopping, nothing waits for room.
    is_closing: bool,
}

struct Letter {
    original: Arc<OwnedMessage>,
    headers: OwnedHeaders,
}

impl DeadLetters {
    /// Without a topic for them no message has a copy, so none is ever queued.
    pub fn start(settings: &KafkaSettings, metrics: Arc<Metrics>, alarms: Alarms) -> Result<Arc<Self>, SettingError> {
        let letters =
            Arc::new(Self { queue: Mutex::default(), settled: Condvar::new(), queued: Notify::new(), alarms });
        if !settings.dead_letter_topic.is_empty() {
            let producer = Producer::new(settings, &PROPERTIES)?;
            tokio::spawn(letters.clone().deliver(producer, settings.dead_letter_topic.clone(), metrics));
        }
        Ok(letters)
    }

    /// Waits for room in the queue, however long that takes.
    pub fn send(&self, place: &Place, rejection: &Rejection) {
        let Some(original) = place.original.clone() else { return };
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
        let letter = Letter { original, headers };
        let mut queue = self.wait_for_room();
        queue.bytes += letter.bytes();
        queue.queued += 1;
        queue.letters.push_back(letter);
        self.queued.notify_one();
    }

    /// Waits until every letter sent so far has arrived or failed for good. A checkpoint or a delta must
    /// wait for this, since the messages that it covers are never read again.
    pub fn flush(&self) -> anyhow::Result<()> {
        let queue = self.lock();
        let last = queue.queued;
        let (_queue, wait) =
            self.settled.wait_timeout_while(queue, WAIT, |queue| queue.settled < last).expect("no holder panics");
        anyhow::ensure!(!wait.timed_out(), "kafka.dead_letter_topic has not taken the bad messages yet");
        Ok(())
    }

    /// Lets the daemon stop while the queue is full.
    pub fn close(&self) {
        self.lock().is_closing = true;
        self.settled.notify_all();
    }

    fn wait_for_room(&self) -> MutexGuard<'_, Letters> {
        const SUBJECT: &str = "kafka.dead_letter_topic";
        let is_full = |queue: &mut Letters| queue.bytes >= QUEUED_BYTES && !queue.is_closing;
        let (queue, wait) = self.settled.wait_timeout_while(self.lock(), WAIT, is_full).expect("no holder panics");
        if !wait.timed_out() {
            return queue;
        }
        let text =
            "kafka.dead_letter_topic takes no messages, so learning waits for it; see that it exists and has leaders";
        self.alarms.set(SUBJECT, Some(Kind::Stalled.says(text)));
        let queue = self.settled.wait_while(queue, is_full).expect("no holder panics");
        self.alarms.set(SUBJECT, None);
        queue
    }

    async fn deliver(self: Arc<Self>, producer: Producer, topic: String, metrics: Arc<Metrics>) {
        loop {
            let letters = self.take_letters();
            if letters.is_empty() {
                self.queued.notified().await;
                continue;
            }
            let failures = producer.send(&Vec::from_iter(letters.iter().map(|letter| letter.to(&topic)))).await;
            metrics.dead_letters.inc_by((letters.len() - failures.len()) as u64);
            for failure in failures {
                metrics.dead_letter_failures.inc();
                let failures = metrics.dead_letter_failures.get();
                if failures.is_power_of_two() {
                    tracing::error!(failures, "kafka.dead_letter_topic did not take a message: {}", failure.code);
                }
            }
            let mut queue = self.lock();
            queue.bytes -= letters.iter().map(Letter::bytes).sum::<usize>();
            queue.settled += letters.len() as u64;
            self.settled.notify_all();
        }
    }

    fn take_letters(&self) -> Vec<Letter> {
        let letters = &mut self.lock().letters;
        letters.drain(..letters.len().min(LETTERS_AT_ONCE)).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Letters> {
        self.queue.lock().expect("no holder panics")
    }
}

impl Letter {
    fn to<'a>(&'a self, topic: &'a str) -> Outgoing<'a> {
        Outgoing { topic, key: self.original.key(), payload: self.original.payload(), headers: Some(&self.headers) }
    }

    fn bytes(&self) -> usize {
        BYTES_PER_LETTER
            + [self.original.key(), self.original.payload()].into_iter().flatten().map(<[u8]>::len).sum::<usize>()
    }
}
