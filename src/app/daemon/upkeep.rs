//! A member's writing to the summaries topic, and its care of it: creating it, founding the cluster, snapshots, and
//! getting over a gap.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;

use crate::{
    app::{
        cluster::{self, Phase, SummaryKind},
        kafka::{Outbox, Source},
        metrics::Metrics,
    },
    config::{AfterLoss, Config},
    model::checkpoint::{Checkpoint, ClusterPosition},
};

/// After a job, its result needs this long to come back from the topic. A job that failed is then tried again.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
/// An unchanged model is published again after so many intervals, in case the topic has been given a retention.
const IDLE_SNAPSHOT_INTERVALS: f64 = 50.0;

/// An instance that has asked for a snapshot waits so many snapshot intervals, within these bounds, for any sign of a live
/// instance. The longer bound outlasts the session of one that has died with the first partition.
const INTERVALS_OF_PATIENCE: u32 = 5;
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
const MOST_PATIENCE: Duration = Duration::from_secs(60);

pub struct Summaries {
    outbox: Outbox,
    source: Arc<Source>,
    metrics: Arc<Metrics>,
    events: Arc<Source>,
    may_lose_events: bool,
    new_group: String,
    snapshot_interval: Duration,
    paused_until: Instant,
    /// When it last asked for a snapshot, and how many deltas it had seen by then.
    request: Option<(Instant, u64)>,
    has_told_of_deleting: bool,
}

impl Summaries {
    /// `source` is the follower's view of the same topic.
    pub fn new(config: &Config, source: Arc<Source>, events: Arc<Source>, metrics: Arc<Metrics>) -> Self {
        Self {
            outbox: Outbox::new(&config.kafka, &config.cluster.summaries_topic),
            source,
            metrics,
            events,
            may_lose_events: config.kafka.after_loss != AfterLoss::Stop,
            new_group: config.kafka.group_of_new_cluster(&config.cluster.summaries_topic),
            request: None,
            has_told_of_deleting: false,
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
        if !matches!(phase, Phase::Stranded { .. }) {
            self.request = None;
        }
        if Instant::now() < self.paused_until {
            return;
        }
        let (job, done) = if phase == Phase::Unfounded {
            let founding = cluster::founding(sum, self.events.topic(), self.new_group.clone());
            ("found the cluster", self.publish(&cluster::fragments(SummaryKind::Founding, &founding)).map(drop))
        } else if self.source.is_absent() {
            return self.create_topic();
        } else if let Phase::Stranded { deltas } = phase {
            ("get over the gap in cluster.summaries_topic", self.get_over_gap(sum, deltas))
        } else if let Some(cluster_position) = &sum.position.cluster
            && publishes_snapshots
            && self.is_snapshot_due(cluster_position)
        {
            ("publish a snapshot", self.publish_snapshot(sum, cluster_position))
        } else {
            return;
        };
        if let Err(error) = done {
            tracing::warn!("cannot {job}: {error:#}");
        }
        self.pause();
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

    /// Asks the live instances for a snapshot. If there seem to be none, it restarts the cluster from its own state.
    fn get_over_gap(&mut self, sum: &Checkpoint, deltas: u64) -> anyhow::Result<()> {
        let patience =
            (INTERVALS_OF_PATIENCE * self.snapshot_interval.min(MOST_PATIENCE)).clamp(LEAST_PATIENCE, MOST_PATIENCE);
        if self.request.is_some_and(|(at, _)| at.elapsed() < patience) {
            return Ok(());
        }
        let is_deserted = self.request.is_some_and(|(_, seen)| seen == deltas) && !self.source.has_open_transaction();
        self.request = Some((Instant::now(), deltas));
        let own = sum.position.stream.as_ref().filter(|_| sum.position.cluster.is_some());
        if is_deserted && own.is_some_and(|own| self.may_lose_events || self.events.still_continues(own)) {
            return self.publish(&cluster::fragments(SummaryKind::Restart, sum)).map(drop);
        }
        self.publish(&cluster::request())?;
        anyhow::ensure!(
            !is_deserted,
            "no instance gives a snapshot, and this one has no state that the events' topic still continues; start one \
             that has, or accept the loss with kafka.after_loss, or use a new cluster.summaries_topic"
        );
        Ok(())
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
        if let Err(error) = self.outbox.delete_before(cluster_position.snapshot_base)
            && !std::mem::replace(&mut self.has_told_of_deleting, true)
        {
            tracing::warn!(
                "cannot delete old summaries ({error:#}); unless that is allowed, give cluster.summaries_topic a retention.ms \
                 of at least 100 times cluster.snapshot_interval, or it grows for ever"
            );
        }
        Ok(())
    }
}
