//! Reads every partition of the topic from the checkpoint's offsets, and parses what arrives.
//!
//! Partitions are assigned directly. The consumer group decides nothing: offsets are committed to
//! it only so that lag tools work.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, OnceLock},
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
    message::BorrowedMessage,
};

use super::{KafkaSettings, Logged, Status};
use crate::{
    checkpoint::Stream,
    event::{Events, Parser, Purpose, Rejection},
    metrics::Metrics,
    setting::SettingError,
};

/// How long an idle reader waits before it returns to its caller, who may want to stop.
const IDLE_WAIT: Duration = Duration::from_millis(100);
/// A chunk is handed on at this size, or this long after its first message.
const CHUNK_BYTES: usize = 128 << 10;
const CHUNK_MESSAGES: usize = 4096;
const CHUNK_WAIT: Duration = Duration::from_millis(5);

/// A run of messages: its events, its bad messages, and how far it takes each partition.
#[derive(Default)]
pub struct Chunk {
    pub events: Events,
    /// The partition and offset of each event.
    pub places: Vec<(i32, i64)>,
    /// With partition and offset.
    pub rejections: Vec<(i32, i64, Rejection)>,
    pub next_offsets: BTreeMap<i32, i64>,
}

pub struct Source {
    pub(super) consumer: BaseConsumer<Logged>,
    pub(super) topic: String,
    pub(super) metrics: Arc<Metrics>,
    pub(super) status: Mutex<Status>,
    /// The checkpoint's cluster, or else the first one that answered.
    pub(super) cluster_id: OnceLock<String>,
    /// The next offset to read of each partition from which anything was ever read.
    pub(super) next_offsets: Mutex<BTreeMap<i32, i64>>,
}

impl Source {
    /// Makes the client. Nothing is read until [`Self::watch`] has found the partitions.
    pub fn new(settings: &KafkaSettings, start: Option<&Stream>, metrics: Arc<Metrics>) -> Result<Self, SettingError> {
        if let Some(stored) = start.map(|stream| &stream.topic).filter(|topic| **topic != settings.topic) {
            let problem = format!(
                "is {:?}, but the checkpoint was read from {stored:?}; restore it, or start an empty checkpoint.dir --from this one",
                settings.topic
            );
            return Err(SettingError::new("kafka.topic", problem));
        }
        let consumer = settings.client(&[
            ("group.id", &settings.group),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("auto.offset.reset", "error"),
            // The default pauses for a second whenever the local queue has been full.
            ("fetch.queue.backoff.ms", "10"),
            // Other requests wait behind an empty fetch, and the embedded broker always waits it out.
            ("fetch.wait.max.ms", "100"),
            ("reconnect.backoff.max.ms", "2000"),
        ])?;
        Ok(Self {
            consumer,
            topic: settings.topic.clone(),
            metrics,
            status: Mutex::new(Status::Connecting),
            cluster_id: start.and_then(|stream| stream.cluster_id.clone()).map(OnceLock::from).unwrap_or_default(),
            next_offsets: Mutex::new(start.map(|stream| stream.offsets.clone()).unwrap_or_default()),
        })
    }

    pub fn topic(&self) -> &str {
        &self.topic
    }

    pub fn cluster_id(&self) -> Option<&String> {
        self.cluster_id.get()
    }

    /// Adds the messages that arrive within a short wait to `chunk`.
    pub fn read(&self, parser: &mut Parser, chunk: &mut Chunk) {
        let mut next_offsets = self.next_offsets.lock().expect("no holder panics").clone();
        parser.now = Some(jiff::Timestamp::now().as_millisecond() as f64);
        let (mut deadline, mut bytes, mut failure) = (None, 0, None);
        for _ in 0..CHUNK_MESSAGES {
            let wait = || deadline.map_or(IDLE_WAIT, |end: Instant| end.saturating_duration_since(Instant::now()));
            let message = match self.consumer.poll(Duration::ZERO).or_else(|| self.consumer.poll(wait())) {
                Some(Ok(message)) => message,
                Some(Err(error)) => {
                    failure = Some(error);
                    break;
                }
                None => break,
            };
            let next = next_offsets.entry(message.partition()).or_insert(0);
            if message.offset() < *next {
                self.halt(format!(
                    "partition {} went back from offset {next} to {}",
                    message.partition(),
                    message.offset()
                ));
                break;
            }
            *next = message.offset() + 1;
            bytes += take(&message, parser, chunk);
            deadline.get_or_insert_with(|| Instant::now() + CHUNK_WAIT);
            if bytes >= CHUNK_BYTES {
                break;
            }
        }
        if deadline.is_some() {
            self.next_offsets.lock().expect("no holder panics").clone_from(&next_offsets);
            chunk.next_offsets = next_offsets;
        }
        if let Some(error) = failure {
            self.note(&error);
        }
    }

    /// Tells the group how far a checkpoint has come. A failure loses nothing.
    pub fn commit(&self, Stream { offsets, .. }: &Stream) {
        let list = self.list(offsets.iter().map(|(&partition, &next)| (partition, Offset::Offset(next))));
        if let Err(error) = self.consumer.commit(&list, CommitMode::Async) {
            tracing::warn!("cannot commit offsets to the group: {error}");
        }
    }

    pub(super) fn list(&self, offsets: impl IntoIterator<Item = (i32, Offset)>) -> TopicPartitionList {
        let mut list = TopicPartitionList::new();
        for (partition, offset) in offsets {
            if let Err(error) = list.add_partition_offset(&self.topic, partition, offset) {
                self.halt(format!("partition {partition} cannot be at {offset:?}: {error}"));
            }
        }
        list
    }

    fn note(&self, error: &KafkaError) {
        use RDKafkaErrorCode::{AllBrokersDown, AutoOffsetReset, BrokerTransportFailure, LogTruncation};
        match error {
            KafkaError::MessageConsumption(AutoOffsetReset | LogTruncation) => self.halt(self.describe_lost_offsets()),
            KafkaError::MessageConsumptionFatal(code) => self.halt(format!("the Kafka client failed for good: {code}")),
            // The status reports an outage once, where these come with every attempt.
            KafkaError::MessageConsumption(AllBrokersDown | BrokerTransportFailure) => tracing::debug!("{error}"),
            _ => tracing::warn!("{error}"),
        }
    }
}

/// Parses a message into the chunk, and returns its size. A tombstone counts as an empty message.
fn take(message: &BorrowedMessage<'_>, parser: &mut Parser, chunk: &mut Chunk) -> usize {
    let payload = message.payload().unwrap_or_default();
    parser.default_time = message.timestamp().to_millis().map(|milliseconds| milliseconds as f64);
    match parser.parse(payload, Purpose::Learn, &mut chunk.events) {
        Ok(()) => chunk.places.push((message.partition(), message.offset())),
        Err(rejection) => chunk.rejections.push((message.partition(), message.offset(), rejection)),
    }
    payload.len()
}
