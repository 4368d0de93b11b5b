//! A member's writing to the summaries topic, and its care of it: creating it, founding the cluster, and snapshots.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;

use crate::{
    checkpoint::{Checkpoint, ClusterPosition},
    cluster::{self, Phase, SummaryKind},
    config::Config,
    kafka::{Outbox, Source},
    metrics::Metrics,
};

/// After a job, its result needs this long to come back from the topic. A job that failed is then tried again.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
/// An unchanged model is published again after so many intervals, in case the topic has been given a retention.
const IDLE_SNAPSHOT_INTERVALS: f64 = 50.0;

pub struct Summaries {
    outbox: Outbox,
    source: Arc<Source>,
    metrics: Arc<Metrics>,
    events_topic: String,
    snapshot_interval: Duration,
    paused_until: Instant,
}

impl Summaries {
    /// `source` is the follower's view of the same topic.
    pub fn new(config: &Config, source: Arc<Source>, metrics: Arc<Metrics>) -> Self {
        Self {
            outbox: Outbox::new(&config.kafka, &config.cluster.summaries_topic),
            source,
            metrics,
            events_topic: config.kafka.topic.clone(),
            snapshot_interval: config.cluster.snapshot_interval,
            paused_until: Instant::now(),
        }
    }

    /// Returns the offset of the last fragment.
    pub fn publish(&mut self, fragments: &[Vec<u8>]) -> anyhow::Result<i64> {
        let offset = self.outbox.publish(fragments)?;
        self.metrics.published_bytes.inc_by(fragments.iter().map(|fragment| fragment.len() as u64).sum());
        Ok(offset)
    }

    /// Does whichever job is due, if any.
    pub fn keep_up(&mut self, sum: &Checkpoint, phase: Phase, publishes_snapshots: bool) {
        if Instant::now() < self.paused_until {
            return;
        }
        if phase == Phase::Unfounded {
            self.found_cluster(sum);
        } else if self.source.is_absent() {
            self.create_topic();
        } else if let Some(cluster_position) = &sum.position.cluster
            && publishes_snapshots
            && self.is_snapshot_due(cluster_position)
        {
            if let Err(error) = self.publish_snapshot(sum, cluster_position) {
                tracing::warn!("cannot publish a snapshot and delete what it outdates: {error:#}");
            }
            self.pause();
        }
    }

    fn pause(&mut self) {
        self.paused_until = Instant::now() + self.snapshot_interval.clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    }

    fn create_topic(&mut self) {
        match self.outbox.create_topic() {
            Ok(()) => self.source.watch(),
            Err(error) => tracing::warn!("cannot create cluster.summaries_topic: {error:#}"),
        }
        // Once the new topic has been seen, founding need not wait.
        if self.source.is_absent() {
            self.pause();
        }
    }

    fn found_cluster(&mut self, start: &Checkpoint) {
        let founding = cluster::founding(start, &self.events_topic);
        if let Err(error) = self.publish(&cluster::fragments(SummaryKind::Founding, &founding)) {
            tracing::warn!("cannot found the cluster: {error:#}");
        }
        self.pause();
    }

    fn is_snapshot_due(&self, cluster_position: &ClusterPosition) -> bool {
        let age_in_seconds = (Timestamp::now().as_millisecond() - cluster_position.snapshot_time) as f64 / 1e3;
        let intervals = if cluster_position.deltas_since_snapshot > 0 { 1.0 } else { IDLE_SNAPSHOT_INTERVALS };
        age_in_seconds >= intervals * self.snapshot_interval.as_secs_f64()
    }

    fn publish_snapshot(&mut self, sum: &Checkpoint, cluster_position: &ClusterPosition) -> anyhow::Result<()> {
        let Some(&base) = cluster_position.summaries.offsets.get(&0) else { return Ok(()) };
        self.publish(&cluster::fragments(SummaryKind::Snapshot { base }, sum))?;
        // The snapshot before this one stays, for whoever is reading it.
        self.outbox.delete_before(cluster_position.snapshot_base)
    }
}
