//! One topic's consumer, and what is known of that topic: its partitions, the lag, and how reading stands.
//!
//! A listing waits for the brokers, so a watcher thread makes them, and leaves the newest here for the
//! [`Reader`](super::Reader).

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard},
};

use rdkafka::{consumer::BaseConsumer, error::KafkaResult};

use super::{
    bearer,
    client::{Client, Logged, client},
    continuity::{Bounds, Listing},
    lister::Lister,
    offsets,
    standstill::Standstills,
    status::Status,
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
    topic: String,
    lister: Lister,
    /// `None` where another source of the same topic raises the alarms.
    standstills: Option<Mutex<Standstills>>,
    known: Mutex<Known>,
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
    /// The offsets that lag is measured from, by partition.
    reached: BTreeMap<i32, i64>,
    /// For the partitions whose impressions wait for their window: when the first is due, in epoch milliseconds.
    waits: BTreeMap<i32, f64>,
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
        Ok(Self {
            consumer,
            metrics,
            topic: topic.to_owned(),
            lister: Lister::new(settings, topic)?,
            standstills: standstills.map(Mutex::new),
            known: Mutex::default(),
        })
    }

    pub fn topic(&self) -> &str {
        &self.topic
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
        let is_held = |bounds: &BTreeMap<i32, Bounds>, partition, next| {
            bounds.get(partition).is_some_and(|bounds| bounds.first <= next)
        };
        self.known()
            .bounds
            .as_ref()
            .is_some_and(|bounds| stream.offsets.iter().all(|(partition, next)| is_held(bounds, partition, *next)))
    }

    /// Whether the stream has all that the topic had when it was first seen, but for impressions that wait for their window.
    pub fn has_caught_up(&self, stream: &Stream) -> bool {
        let has_reached = |(partition, bounds): (&i32, &Bounds)| {
            *stream.offsets.get(partition).unwrap_or(&bounds.first) >= bounds.end
                || stream.progress_of(*partition).is_some_and(|progress| {
                    progress.waits_until.is_some_and(|due| due + LATEST_RELEASE > wall_clock::milliseconds())
                })
        };
        self.known().first_ends.as_ref().is_some_and(|ends| ends.iter().all(has_reached))
    }

    /// Whether the newest listing showed events that are due, and have not been read.
    pub fn is_behind(&self) -> bool {
        let known = self.known();
        known.bounds.iter().flatten().any(|(partition, bounds)| {
            *known.reached.get(partition).unwrap_or(&bounds.first) < bounds.end
                && known.waits.get(partition).is_none_or(|due| *due < wall_clock::milliseconds())
        })
    }

    /// The same for some partitions, which have been read as far as this stream says.
    pub fn is_behind_in(&self, stream: &Stream, partitions: &BTreeSet<i32>) -> bool {
        let is_due = |partition: i32| {
            let due = stream.progress_of(partition).and_then(|progress| progress.waits_until);
            due.is_none_or(|due| due < wall_clock::milliseconds())
        };
        self.known().bounds.iter().flatten().any(|(partition, bounds)| {
            let reached = *stream.offsets.get(partition).unwrap_or(&bounds.first);
            partitions.contains(partition) && reached < bounds.end && is_due(*partition)
        })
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
        let partitions = stream.joins.iter().flat_map(|join| &join.partitions);
        let mut known = self.known();
        known.reached.clone_from(&stream.offsets);
        known.waits =
            partitions.filter_map(|(&partition, progress)| Some((partition, progress.waits_until?))).collect();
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
        let unread = self.show_lag(&listing, &known);
        let status = known.status_after(&listing);
        if !listing.bounds.is_empty() && listing.leaderless.is_empty() {
            known.first_ends.get_or_insert_with(|| listing.bounds.clone());
        }
        known.bounds = Some(listing.bounds.clone());
        drop(known);
        self.report(status);
        self.known().listing = Some(listing.clone());
        if let Some(mut standstills) = standstills() {
            standstills.note(&self.topic, &listing, unread.into_iter(), || self.lister.all_topics());
        }
    }

    /// Returns the next offset of each partition with events that are due and can be read.
    fn show_lag(&self, listing: &Listing, known: &Known) -> Vec<(i32, i64)> {
        let mut unread = Vec::new();
        let mut waiting = 0;
        for (&partition, &Bounds { first, end, written }) in &listing.bounds {
            let next = known.reached.get(&partition).copied().unwrap_or(first);
            let is_waiting = known.waits.get(&partition).is_some_and(|due| listing.begun_at < due + LATEST_RELEASE);
            let behind = (written - next).max(0);
            self.metrics.lag.with_label_values(&[partition.to_string()]).set(if is_waiting { 0 } else { behind });
            if is_waiting {
                waiting += behind;
            } else if next < end {
                unread.push((partition, next));
            }
        }
        if let Some(gauge) = &self.metrics.waiting {
            gauge.set(waiting);
        }
        unread
    }

    /// Tells the group how far a checkpoint has come. A failure loses nothing.
    pub fn commit(&self, stream: &Stream) {
        offsets::commit(&self.consumer, &self.topic, &stream.offsets);
    }

    pub(super) fn report(&self, new: Status) {
        let status = &mut self.known().status;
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
        self.lister.topic_id(&self.consumer)
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().expect("no holder panics")
    }
}

impl Known {
    fn status_after(&self, listing: &Listing) -> Status {
        match self.obstacles.values().next() {
            _ if listing.bounds.is_empty() && self.reached.is_empty() => Status::WaitingForTopic,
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
