//! A cluster's learning instance: folds its partitions into deltas, and publishes them.
//!
//! Each delta starts where the sum of the summaries ends, and the next waits until it has come back in that sum.
//! Whatever goes wrong, the cure is the same: drop the delta, and read again from the sum's offsets.
//!
//! ```text
//! Joining ──live──▶ Idle ──a chunk──▶ Folding ──published──▶ Awaiting ──in the sum──▶ Idle
//!                    ▲                   │
//!                    └─────dropped───────┘
//! ```

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::Receiver;

use super::{
    fold::Handoff,
    ingest::{Absorber, ChunkReader},
    threads::Stop,
    upkeep::Summaries,
};
use crate::{
    app::{
        cluster::{self, Phase, Progress, Span, SummaryKind},
        kafka::{Group, Partitions, Source},
        metrics::Metrics,
    },
    config::KafkaSettings,
    model::{
        checkpoint::{Checkpoint, ClusterPosition, Stream},
        learner::DeltaLearner,
    },
};

/// How long a member with nothing to do waits for a new sum.
const TICK: Duration = Duration::from_millis(20);
/// How long to wait for a published delta to come back. After that its events are read again, and whichever of the two
/// deltas comes second does not count.
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// Every instance pays for every delta. So while a member has a backlog, and the posterior is out of date anyway, its
/// delta goes on for up to so many intervals, but no longer than this.
const INTERVALS_WHEN_BEHIND: u32 = 10;
const LONGEST_WHEN_BEHIND: Duration = Duration::from_secs(10);

pub struct Member {
    /// Its place in the consumer group. `None` while it is joining.
    pub group: Option<Group>,
    pub partitions: BTreeSet<i32>,
    pub kafka: KafkaSettings,
    pub events: Arc<Source>,
    /// From a delta's first chunk until it is published, unless there is a backlog.
    pub interval: Duration,
    pub chunks: ChunkReader,
    pub absorber: Absorber,
    pub summaries: Summaries,
    pub progress: Progress,
    pub handoffs: Receiver<Handoff>,
    pub metrics: Arc<Metrics>,
    /// The cluster's model, which is the sum of the summaries, as the fold last handed it over.
    pub sum: Checkpoint,
}

enum MemberState {
    /// It takes no partition until the follower has caught up with the summaries.
    Joining,
    /// It has no delta. One begins with the next chunk.
    Idle,
    Folding(Box<OpenDelta>),
    /// Its delta has been published, and it reads nothing until the sum has passed `offset`, that of the delta's last
    /// fragment in the summaries topic.
    Awaiting {
        offset: i64,
        published_at: Instant,
    },
}

struct OpenDelta {
    learner: DeltaLearner,
    /// Where its events begin.
    since: Stream,
    /// The cluster as it stood then.
    cluster_position: ClusterPosition,
    begun: Instant,
}

impl Member {
    pub fn run(mut self, stop: &Stop) -> anyhow::Result<()> {
        let mut state = MemberState::Joining;
        while !stop.is_requested() {
            if let Some(group) = &self.group
                && let Some(partitions) = group.poll()?
            {
                self.partitions = partitions;
                state = self.rebalance(state);
            }
            if self.group.is_some() && !matches!(self.phase(), Phase::Live { .. }) {
                // An instance that has lost the sum can learn nothing, so its partitions are better left to the others.
                self.group = None;
                self.partitions.clear();
                self.rebalance(state);
                state = MemberState::Joining;
            }
            // While it folds, the sum stays the one that the delta began from, and nothing else is published.
            if !matches!(state, MemberState::Folding(_)) {
                self.refresh_sum(Duration::ZERO);
                // One member publishes the snapshots: whichever has the first partition.
                let publishes_snapshots = self.is_live() && self.partitions.contains(&0);
                self.summaries.keep_up(&self.sum, self.phase(), publishes_snapshots);
            }
            state = match state {
                MemberState::Joining => self.join()?,
                MemberState::Idle => self.begin_delta(),
                MemberState::Folding(delta) => self.extend_delta(delta),
                MemberState::Awaiting { offset, published_at } => self.await_delta(offset, published_at),
            };
        }
        Ok(())
    }

    fn join(&mut self) -> anyhow::Result<MemberState> {
        if !self.is_live() {
            self.refresh_sum(TICK);
            return Ok(MemberState::Joining);
        }
        self.rewind();
        let stored = self.sum.position.cluster.as_ref().and_then(|cluster| cluster.group.as_deref());
        let name = stored.filter(|_| self.kafka.group.trim().is_empty()).unwrap_or(self.kafka.group());
        tracing::info!(group = name, "joining the consumer group");
        self.group = Some(Group::join(&self.kafka, name, self.events.clone())?);
        Ok(MemberState::Idle)
    }

    /// A delta that is being folded may hold partitions that are now another member's, so it is dropped.
    fn rebalance(&mut self, state: MemberState) -> MemberState {
        tracing::info!(partitions = ?self.partitions, "the consumer group has dealt the partitions");
        self.metrics.partitions.set(self.partitions.len() as i64);
        let state = match state {
            MemberState::Folding(_) => {
                self.metrics.dropped_deltas.inc();
                MemberState::Idle
            }
            other => other,
        };
        self.rewind();
        self.commit();
        state
    }

    fn begin_delta(&mut self) -> MemberState {
        let Some(cluster_position) = self.sum.position.cluster.clone().filter(|_| self.is_live()) else {
            self.refresh_sum(TICK);
            return MemberState::Idle;
        };
        let since = self.chunks.stream().clone();
        let Some(mut chunk) = self.chunks.read() else { return MemberState::Idle };
        if !self.starts_at_sum(&since) {
            self.rewind();
            return MemberState::Idle;
        }
        let learner = DeltaLearner::new(&self.sum.state);
        let mut delta = Box::new(OpenDelta { learner, since, cluster_position, begun: Instant::now() });
        self.absorber.absorb(&mut delta.learner, &mut chunk);
        self.publish_if_due(delta)
    }

    fn extend_delta(&mut self, mut delta: Box<OpenDelta>) -> MemberState {
        if let Some(mut chunk) = self.chunks.read() {
            self.absorber.absorb(&mut delta.learner, &mut chunk);
        }
        self.publish_if_due(delta)
    }

    fn publish_if_due(&mut self, delta: Box<OpenDelta>) -> MemberState {
        if !self.is_due(&delta) {
            return MemberState::Folding(delta);
        }
        match self.publish(*delta) {
            Ok(offset) => {
                self.metrics.published_deltas.inc();
                MemberState::Awaiting { offset, published_at: Instant::now() }
            }
            Err(error) => {
                tracing::warn!("dropped a delta, whose events will be read again: {error:#}");
                self.metrics.dropped_deltas.inc();
                self.rewind();
                MemberState::Idle
            }
        }
    }

    fn is_due(&self, delta: &OpenDelta) -> bool {
        let age = delta.begun.elapsed();
        let may_go_on = || {
            age < self.interval.saturating_mul(INTERVALS_WHEN_BEHIND).min(LONGEST_WHEN_BEHIND)
                && !self.events.behind(Some(self.chunks.stream())).is_disjoint(&self.partitions)
        };
        delta.learner.has_outgrown_guide() || (age >= self.interval && !may_go_on())
    }

    /// Returns the offset of the delta's last fragment.
    fn publish(&mut self, OpenDelta { learner, since, cluster_position, .. }: OpenDelta) -> anyhow::Result<i64> {
        let position = Span::new(&since, self.chunks.stream(), cluster_position).into_position();
        let fragments = cluster::fragments(SummaryKind::Delta, &Checkpoint::now(learner.finish(), position));
        // Once the delta counts, its bad messages will not be read again.
        self.absorber.dead_letters.flush()?;
        self.summaries.publish(&fragments)
    }

    fn await_delta(&mut self, offset: i64, published_at: Instant) -> MemberState {
        let has_come_back = self.sum.position.cluster.as_ref().is_some_and(|cluster| cluster.read_to > offset);
        if !has_come_back && published_at.elapsed() <= LONGEST_WAIT {
            self.refresh_sum(TICK);
            return MemberState::Awaiting { offset, published_at };
        }
        // If the delta did not count, the sum ends somewhere else than the reader.
        if !self.starts_at_sum(self.chunks.stream()) {
            self.rewind();
        }
        self.commit();
        MemberState::Idle
    }

    fn phase(&self) -> Phase {
        *self.progress.borrow()
    }

    /// Whether the follower has caught up, and the fold has handed over a sum of this cluster.
    fn is_live(&self) -> bool {
        matches!(self.phase(), Phase::Live { .. }) && self.sum.position.cluster.is_some()
    }

    /// Takes the fold's newest sum, if it has one within `wait`.
    fn refresh_sum(&mut self, wait: Duration) {
        if let Ok(handoff) = self.handoffs.recv_timeout(wait) {
            self.sum = handoff.checkpoint;
            if let Some(stream) = &self.sum.position.stream {
                self.chunks.follow(stream);
            }
        }
    }

    fn starts_at_sum(&self, stream: &Stream) -> bool {
        let sum = self.sum.position.stream.as_ref();
        sum.is_some_and(|sum| cluster::is_aligned(sum, stream, &self.partitions))
    }

    /// Reads on from where the newest sum ends.
    fn rewind(&mut self) {
        self.refresh_sum(Duration::ZERO);
        let stream = self.sum.position.stream.clone().unwrap_or_default();
        self.chunks.restart(stream, Partitions::Only(self.partitions.clone()));
    }

    fn commit(&self) {
        if let (Some(group), Some(stream)) = (&self.group, &self.sum.position.stream) {
            group.commit(stream, &self.partitions);
        }
    }
}
