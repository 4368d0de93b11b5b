//! One topic's consumer, and what is known of that topic: its partitions, the lag, and how reading stands.
//!
//! A listing waits for the brokers, so a watcher thread makes them, and leaves the newest here for the
//! [`Reader`](super::Reader).

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::{Mutex, MutexGuard},
};

use rdkafka::consumer::BaseConsumer;

use super::{
    bearer,
    client::{Client, Logged, client},
    continuity::{Bounds, Listing},
    lister::Lister,
    offsets,
    standstill::Standstills,
};
use crate::{
    app::metrics::TopicMetrics,
    base::{setting::SettingError, wall_clock},
    config::KafkaSettings,
    model::checkpoint::Stream,
};

/// Impressions that have not been learned so many milliseconds after they were due are lag again.
const LATEST_RELEASE: f64 = 30e3;

pub struct Source {
    pub(super) consumer: Client<BaseConsumer<Logged>>,
    pub(super) metrics: TopicMetrics,
    pub(super) lister: Lister,
    /// `None` where another source of the same topic raises the alarms.
    standstills: Option<Mutex<Standstills>>,
    known: Mutex<Known>,
}

/// How the reading of a topic stands.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Status {
    #[default]
    Connecting,
    WaitingForTopic,
    Consuming,
    /// For now; the daemon keeps trying.
    Unavailable(String),
    /// For good, since going on would skip events or count some twice.
    Halted(String),
}

/// Who cannot go on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    /// The reader's caller cannot take the next message yet.
    Caller,
    /// The brokers refuse to give it.
    Fetch,
    /// A cluster's member cannot join its consumer group.
    Group,
}

#[derive(Default)]
struct Known {
    status: Status,
    /// Each with its cause.
    obstacles: BTreeMap<Obstacle, String>,
    /// The newest listing, until the reader takes it; and the bounds that it showed.
    listing: Option<Listing>,
    bounds: Option<BTreeMap<i32, Bounds>>,
    /// The ends that the first whole listing showed.
    first_ends: Option<BTreeMap<i32, Bounds>>,
    is_listing_requested: bool,
    /// What lag is measured from.
    reached: Stream,
}

impl Source {
    /// Makes the client. Nothing is read until [`Self::watch`] has found the partitions.
    pub fn new(
        settings: &KafkaSettings,
        topic: &str,
        metrics: TopicMetrics,
        standstills: Option<Standstills>,
    ) -> Result<Self, SettingError> {
        let consumer = client(
            settings,
            Logged,
            &[
                ("group.id", settings.group()),
                ("enable.auto.commit", "false"),
                ("enable.auto.offset.store", "false"),
                ("auto.offset.reset", "error"),
                ("isolation.level", "read_committed"),
                // The default pauses for a second whenever the local queue has been full.
                ("fetch.queue.backoff.ms", "10"),
                // Other requests wait behind an empty fetch, and the embedded broker always waits it out.
                ("fetch.wait.max.ms", "100"),
            ],
        )?;
        let lister = Lister::new(settings, topic)?;
        Ok(Self { consumer, metrics, lister, standstills: standstills.map(Mutex::new), known: Mutex::default() })
    }

    pub fn topic(&self) -> &str {
        &self.lister.topic
    }

    pub fn status(&self) -> Status {
        self.known().status.clone()
    }

    /// Whether the last listing found no such topic.
    pub fn is_absent(&self) -> bool {
        self.known().bounds.as_ref().is_some_and(BTreeMap::is_empty)
    }

    pub fn has_open_transaction(&self) -> bool {
        self.known().bounds.iter().flatten().any(|(_, bounds)| bounds.written > bounds.end)
    }

    /// Whether the topic is known to have all that follows these offsets.
    pub fn still_continues(&self, stream: &Stream) -> bool {
        let mut offsets = [stream].into_iter().chain(&stream.later_looks).flat_map(|look| &look.offsets);
        let is_held = |bounds: &BTreeMap<i32, Bounds>, partition, next| {
            bounds.get(partition).is_some_and(|bounds| bounds.first <= next)
        };
        self.known()
            .bounds
            .as_ref()
            .is_some_and(|bounds| offsets.all(|(partition, next)| is_held(bounds, partition, *next)))
    }

    /// Whether the stream has all that the topic had when it was first seen, but for impressions that wait for their window.
    pub fn has_caught_up(&self, stream: &Stream) -> bool {
        let time = wall_clock::milliseconds() - LATEST_RELEASE;
        self.known().first_ends.as_ref().is_some_and(|ends| unread(ends, stream, time).next().is_none())
    }

    /// The partitions in which the newest listing showed events that are due, and lie beyond this stream; or else beyond
    /// the one that lag is measured from.
    pub fn behind(&self, stream: Option<&Stream>) -> BTreeSet<i32> {
        let Known { bounds, reached, .. } = &*self.known();
        let unread = bounds.iter().flat_map(|ends| unread(ends, stream.unwrap_or(reached), wall_clock::milliseconds()));
        unread.map(|(partition, _)| partition).collect()
    }

    /// Asks for the next listing to come soon.
    pub(super) fn request_listing(&self) {
        self.known().is_listing_requested = true;
    }

    /// Whether the next listing should come soon: the reader has asked for it, or reading has yet to start or to resume.
    pub fn is_listing_awaited(&self) -> bool {
        let known = self.known();
        known.is_listing_requested || !matches!(known.status, Status::Consuming | Status::Halted(_))
    }

    pub(super) fn take_listing(&self) -> Option<Listing> {
        self.known().listing.take()
    }

    /// The status shows the cause from the next listing on.
    pub fn set_obstacle(&self, obstacle: Obstacle, cause: Option<String>) {
        let obstacles = &mut self.known().obstacles;
        obstacles.remove(&obstacle);
        obstacles.extend(cause.map(|cause| (obstacle, cause)));
    }

    pub fn measure_lag_from(&self, stream: &Stream) {
        self.known().reached.clone_from(stream);
    }

    /// Makes one listing of the topic, and updates the lag and the status.
    pub fn watch(&self) {
        self.known().is_listing_requested = false;
        let standstills = || self.standstills.as_ref().map(|standstills| standstills.lock().expect("no holder panics"));
        let listing = match self.lister.list(&self.consumer) {
            Ok(listing) => listing,
            Err(error) => {
                standstills().iter_mut().for_each(|standstills| standstills.note_outage());
                return self.report(Status::Unavailable(bearer::failure().unwrap_or_else(|| error.to_string())));
            }
        };
        let mut known = self.known();
        let time = listing.begun_at - LATEST_RELEASE;
        self.show_lag(&listing, &known.reached, time);
        let unread = Vec::from_iter(unread(&listing.bounds, &known.reached, time));
        let status = known.status_after(&listing);
        if !listing.bounds.is_empty() && listing.leaderless.is_empty() {
            known.first_ends.get_or_insert_with(|| listing.bounds.clone());
        }
        known.bounds = Some(listing.bounds.clone());
        drop(known);
        self.report(status);
        self.known().listing = Some(listing.clone());
        if let Some(mut standstills) = standstills() {
            standstills.note(self.topic(), &listing, unread.into_iter(), || self.lister.all_topics());
        }
    }

    fn show_lag(&self, listing: &Listing, reached: &Stream, time: f64) {
        let mut waiting = 0;
        for (&partition, Bounds { first, written, .. }) in &listing.bounds {
            let behind = (written - reached.offsets.get(&partition).unwrap_or(first)).max(0);
            let lag = if waits(reached, partition, time) { 0 } else { behind };
            self.metrics.lag.with_label_values(&[partition.to_string()]).set(lag);
            waiting += behind - lag;
        }
        if let Some(gauge) = &self.metrics.waiting {
            gauge.set(waiting);
        }
    }

    /// Tells the group how far a checkpoint has come. A failure loses nothing.
    pub fn commit(&self, stream: &Stream) {
        offsets::commit(&self.consumer, self.topic(), &stream.offsets);
    }

    pub(super) fn report(&self, new: Status) {
        let status = &mut self.known().status;
        if *status == new || matches!(*status, Status::Halted(_)) {
            return;
        }
        match new {
            Status::Halted(_) => tracing::error!(topic = self.topic(), "{new}"),
            Status::Unavailable(_) => tracing::warn!(topic = self.topic(), "{new}"),
            _ => tracing::info!(topic = self.topic(), "{new}"),
        }
        self.metrics.consuming.set(i64::from(new == Status::Consuming));
        if let Status::Halted(_) = new {
            self.metrics.halted.set(1);
        }
        *status = new;
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().expect("no holder panics")
    }
}

/// The next offset of each partition that has events beyond the stream, unless those wait until after this time.
fn unread(ends: &BTreeMap<i32, Bounds>, stream: &Stream, time: f64) -> impl Iterator<Item = (i32, i64)> {
    ends.iter().filter_map(move |(&partition, bounds)| {
        let next = *stream.offsets.get(&partition).unwrap_or(&bounds.first);
        (next < bounds.end && !waits(stream, partition, time)).then_some((partition, next))
    })
}

/// Whether the partition's next impression waits for its window until after this time.
fn waits(stream: &Stream, partition: i32, time: f64) -> bool {
    stream.progress_of(partition).is_some_and(|progress| progress.waits_until > Some(time))
}

impl Known {
    fn status_after(&self, listing: &Listing) -> Status {
        match self.obstacles.values().next() {
            _ if listing.bounds.is_empty() && self.reached.offsets.is_empty() => Status::WaitingForTopic,
            _ if listing.bounds.is_empty() => Status::Unavailable("it no longer exists".into()),
            Some(cause) => Status::Unavailable(cause.clone()),
            None if listing.leaderless.is_empty() => Status::Consuming,
            None => Status::Unavailable(format!(
                "partitions {:?} have no leader; the others are being read",
                listing.leaderless
            )),
        }
    }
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
