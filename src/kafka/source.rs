//! One topic's consumer, and what is known of that topic: its identity, its partitions, the lag, and how reading stands.
//!
//! A survey waits for the brokers, so a watcher thread makes them, and leaves the newest here for the
//! [`Reader`](super::Reader).

use std::{
    collections::BTreeMap,
    fmt,
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicI32, Ordering},
    },
    time::{Duration, Instant},
};

use rdkafka::{
    Offset,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
};

use super::{
    client::{Logged, client},
    continuity::{Bounds, Survey},
    offsets,
    topic_id::topic_id,
};
use crate::{checkpoint::Stream, config::KafkaSettings, metrics::TopicMetrics, setting::SettingError, wall_clock};

const REQUEST_WAIT: Duration = Duration::from_secs(5);
/// Impressions that have not been learned so many milliseconds after they were due are lag again.
const LATEST_RELEASE: f64 = 30e3;

#[derive(Clone, Debug, PartialEq)]
pub enum Status {
    Connecting,
    WaitingForTopic,
    Consuming,
    /// For now; the daemon keeps trying.
    Unavailable(String),
    /// For good, since going on would skip events or count some twice.
    Halted(String),
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connecting => f.write_str("connecting to Kafka"),
            Self::WaitingForTopic => f.write_str("waiting for the topic to be created"),
            Self::Consuming => f.write_str("reading the topic"),
            Self::Unavailable(cause) => write!(f, "cannot read the topic, and will keep trying: {cause}"),
            Self::Halted(cause) => write!(f, "stopped reading, so as not to skip or repeat events: {cause}"),
        }
    }
}

pub struct Source {
    pub(super) consumer: BaseConsumer<Logged>,
    pub(super) metrics: TopicMetrics,
    topic: String,
    /// Whether the last survey found no such topic.
    is_absent: AtomicBool,
    is_survey_requested: AtomicBool,
    /// A broker that led a partition at the last survey.
    leader: AtomicI32,
    status: Mutex<Status>,
    /// Why the reader's caller cannot take the next message yet, if it cannot.
    held_up_by: Mutex<Option<String>>,
    /// The newest, until the reader takes it.
    survey: Mutex<Option<Survey>>,
    /// The offsets that lag is measured from, by partition.
    reached: Mutex<BTreeMap<i32, i64>>,
    /// For the partitions whose impressions wait for their window: when the first is due, in epoch milliseconds.
    waits: Mutex<BTreeMap<i32, f64>>,
}

impl Source {
    /// Makes the client. Nothing is read until [`Self::watch`] has found the partitions.
    pub fn new(settings: &KafkaSettings, topic: &str, metrics: TopicMetrics) -> Result<Self, SettingError> {
        let consumer = client(
            settings,
            Logged,
            &[
                ("group.id", &settings.group),
                ("enable.auto.commit", "false"),
                ("enable.auto.offset.store", "false"),
                ("auto.offset.reset", "error"),
                // The default pauses for a second whenever the local queue has been full.
                ("fetch.queue.backoff.ms", "10"),
                // Other requests wait behind an empty fetch, and the embedded broker always waits it out.
                ("fetch.wait.max.ms", "100"),
            ],
        )?;
        Ok(Self {
            consumer,
            metrics,
            topic: topic.to_owned(),
            status: Mutex::new(Status::Connecting),
            held_up_by: Mutex::default(),
            is_absent: AtomicBool::new(false),
            is_survey_requested: AtomicBool::new(false),
            leader: AtomicI32::new(0),
            survey: Mutex::default(),
            reached: Mutex::default(),
            waits: Mutex::default(),
        })
    }

    pub fn topic(&self) -> &str {
        &self.topic
    }

    pub fn status(&self) -> Status {
        self.status.lock().expect("no holder panics").clone()
    }

    pub fn is_absent(&self) -> bool {
        self.is_absent.load(Ordering::Relaxed)
    }

    /// Asks for the next survey to come soon.
    pub(super) fn request_survey(&self) {
        self.is_survey_requested.store(true, Ordering::Relaxed);
    }

    /// Whether the next survey should come soon: the reader has asked for it, or reading has yet to start or to resume.
    pub fn is_survey_awaited(&self) -> bool {
        self.is_survey_requested.load(Ordering::Relaxed)
            || !matches!(self.status(), Status::Consuming | Status::Halted(_))
    }

    pub(super) fn take_survey(&self) -> Option<Survey> {
        self.survey.lock().expect("no holder panics").take()
    }

    /// The status shows the cause from the next survey on.
    pub(super) fn set_held_up(&self, cause: Option<String>) {
        *self.held_up_by.lock().expect("no holder panics") = cause;
    }

    pub fn measure_lag_from(&self, stream: &Stream) {
        self.reached.lock().expect("no holder panics").clone_from(&stream.offsets);
        let partitions = stream.joins.iter().flat_map(|join| &join.partitions);
        let waits = partitions.filter_map(|(&partition, progress)| Some((partition, progress.waits_until?)));
        *self.waits.lock().expect("no holder panics") = waits.collect();
    }

    /// Makes one survey of the topic, and updates the lag and the status.
    pub fn watch(&self) {
        self.is_survey_requested.store(false, Ordering::Relaxed);
        let survey = match self.survey() {
            Ok(survey) => survey,
            Err(error) => return self.report(Status::Unavailable(error.to_string())),
        };
        let is_absent = survey.bounds.is_empty();
        self.is_absent.store(is_absent, Ordering::Relaxed);
        let reached = self.reached.lock().expect("no holder panics").clone();
        self.show_lag(&survey, &reached);
        let held_up_by = self.held_up_by.lock().expect("no holder panics").clone();
        self.report(match held_up_by {
            _ if is_absent && reached.is_empty() => Status::WaitingForTopic,
            _ if is_absent => Status::Unavailable("it no longer exists".into()),
            Some(cause) => Status::Unavailable(cause),
            None => Status::Consuming,
        });
        *self.survey.lock().expect("no holder panics") = Some(survey);
    }

    fn show_lag(&self, survey: &Survey, reached: &BTreeMap<i32, i64>) {
        let waits = self.waits.lock().expect("no holder panics");
        let mut waiting = 0;
        for (partition, Bounds { first, written, .. }) in &survey.bounds {
            let unread = (written - reached.get(partition).unwrap_or(first)).max(0);
            let is_waiting = waits.get(partition).is_some_and(|due| survey.begun_at < due + LATEST_RELEASE);
            self.metrics.lag.with_label_values(&[partition.to_string()]).set(if is_waiting { 0 } else { unread });
            waiting += if is_waiting { unread } else { 0 };
        }
        if let Some(gauge) = &self.metrics.waiting {
            gauge.set(waiting);
        }
    }

    /// Tells the group how far a checkpoint has come. A failure loses nothing.
    pub fn commit(&self, stream: &Stream) {
        offsets::commit(&self.consumer, &self.topic, &stream.offsets);
    }

    pub(super) fn report(&self, new: Status) {
        let mut status = self.status.lock().expect("no holder panics");
        if *status == new || matches!(*status, Status::Halted(_)) {
            return;
        }
        match new {
            Status::Halted(_) => tracing::error!(topic = self.topic, "{new}"),
            Status::Unavailable(_) => tracing::warn!(topic = self.topic, "{new}"),
            _ => tracing::info!(topic = self.topic, "{new}"),
        }
        self.metrics.consuming.set(i64::from(new == Status::Consuming));
        if let Status::Halted(_) = new {
            self.metrics.halted.set(1);
        }
        *status = new;
    }

    pub(super) fn topic_id(&self) -> KafkaResult<Option<String>> {
        topic_id(self.consumer.client(), &self.topic, self.leader.load(Ordering::Relaxed), REQUEST_WAIT)
    }

    fn survey(&self) -> KafkaResult<Survey> {
        let mut survey = Survey {
            begun: Instant::now(),
            begun_at: wall_clock::milliseconds(),
            cluster_id: None,
            topic_id: None,
            bounds: BTreeMap::new(),
        };
        let metadata = self.consumer.fetch_metadata(Some(&self.topic), REQUEST_WAIT)?;
        survey.cluster_id = self.consumer.client().fetch_cluster_id(REQUEST_WAIT);
        let Some(topic) = metadata.topics().first() else { return Ok(survey) };
        match topic.error().map(RDKafkaErrorCode::from) {
            None => {}
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => return Ok(survey),
            Some(code) => return Err(KafkaError::MetadataFetch(code)),
        }
        let leader = topic.partitions().iter().map(|partition| partition.leader()).find(|&leader| leader >= 0);
        let leader = leader.ok_or(KafkaError::MetadataFetch(RDKafkaErrorCode::LeaderNotAvailable))?;
        self.leader.store(leader, Ordering::Relaxed);
        survey.topic_id = self.topic_id()?;
        // One request to each broker for each side. The end is the last stable offset.
        let side = |side: Offset| {
            let query = offsets::list(&self.topic, topic.partitions().iter().map(|partition| (partition.id(), side)))?;
            self.consumer.offsets_for_times(query, REQUEST_WAIT).map(|list| offsets::absolute(&list))
        };
        let firsts = side(Offset::Beginning)?;
        let ends = side(Offset::End)?;
        for (partition, first) in firsts {
            if let Some(&end) = ends.get(&partition) {
                survey.bounds.insert(partition, Bounds { first, end, written: end });
            }
        }
        if survey.bounds.len() < topic.partitions().len() {
            return Err(KafkaError::MetadataFetch(RDKafkaErrorCode::LeaderNotAvailable));
        }
        Ok(survey)
    }
}
