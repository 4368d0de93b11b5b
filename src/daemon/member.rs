//! A cluster's learning instance: folds its partitions into deltas, and publishes them.
//!
//! Each delta starts where the sum of the summaries ends, and the next waits until it has come back in that sum.
//! Whatever goes wrong, the cure is the same: drop the delta, and read again from the sum's offsets.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::Receiver;
use jiff::Timestamp;

use super::{
    fold::Loan,
    intake::{Chunker, Intake},
    threads::Stop,
};
use crate::{
    checkpoint::{Checkpoint, Position, Stream},
    cluster::{self, ClusterSettings, Kind, Phase, Progress},
    kafka::{Group, KafkaSettings, Outbox, Reader, Source},
    learner::Learner,
    metrics::Metrics,
};

const TICK: Duration = Duration::from_millis(20);
/// Before another try at making the topic, founding the cluster, or a snapshot.
const RETRY: Duration = Duration::from_secs(5);
/// For a delta to come back. One that takes longer has been made in vain at worst.
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// An unchanged model is published again after so many intervals, in case the topic has been given a retention.
const IDLE_SNAPSHOT_INTERVALS: f64 = 50.0;

pub struct Member {
    pub kafka: KafkaSettings,
    pub settings: ClusterSettings,
    pub reader: Reader,
    pub chunker: Chunker,
    pub intake: Intake,
    pub outbox: Outbox,
    pub summaries: Arc<Source>,
    pub progress: Progress,
    pub loans: Receiver<Loan>,
    pub metrics: Arc<Metrics>,
    /// The sum of the summaries, as last lent.
    pub sum: Checkpoint,
}

/// A delta that is being folded.
struct Round {
    delta: Learner,
    since: Stream,
    guide: Position,
    begun: Instant,
}

impl Member {
    pub fn run(mut self, stop: &Stop) -> anyhow::Result<()> {
        let (mut group, mut owned, mut round) = (None::<Group>, BTreeSet::new(), None::<Round>);
        let (mut awaited, mut next_try) = (None::<(i64, Instant)>, Instant::now());
        while !stop.wait(Duration::ZERO) {
            if round.is_none() {
                self.refresh(Duration::ZERO);
            }
            let is_live = matches!(self.progress.phase(), Phase::Live(_)) && self.sum.position.cluster.is_some();
            if is_live && group.is_none() {
                self.rewind(&owned);
                group = Some(Group::join(&self.kafka)?);
            }
            if let Some(partitions) = group.as_ref().map(Group::poll).transpose()?.flatten() {
                tracing::info!(?partitions, "the consumer group has dealt the partitions");
                self.metrics.partitions.set(partitions.len() as i64);
                self.metrics.dropped_deltas.inc_by(u64::from(round.take().is_some()));
                owned = partitions;
                self.rewind(&owned);
                self.commit(group.as_ref(), &owned);
            }
            if round.is_none() && Instant::now() >= next_try && self.keep_house(is_live && owned.contains(&0)) {
                next_try = Instant::now() + RETRY.min(self.settings.snapshot_interval.max(Duration::from_secs(1)));
            }
            let through = self.sum.position.cluster.as_ref().map_or(0, |membership| membership.through);
            if awaited.take_if(|(offset, since)| through > *offset || since.elapsed() > LONGEST_WAIT).is_some() {
                self.realign(self.reader.stream().clone(), &owned);
                self.commit(group.as_ref(), &owned);
            }
            if group.is_some() && (is_live || round.is_some()) && awaited.is_none() {
                self.fold(&mut round, &owned);
                let is_due = |round: &mut Round| {
                    round.begun.elapsed() >= self.settings.interval || round.delta.has_outgrown_guide()
                };
                if let Some(round) = round.take_if(is_due) {
                    awaited = self.publish(round, &owned).map(|offset| (offset, Instant::now()));
                }
            } else {
                self.refresh(TICK);
            }
        }
        Ok(())
    }

    fn refresh(&mut self, wait: Duration) {
        if let Ok(Loan { state, .. }) = self.loans.recv_timeout(wait) {
            self.sum = state;
        }
    }

    fn commit(&self, group: Option<&Group>, owned: &BTreeSet<i32>) {
        if let (Some(group), Some(stream)) = (group, &self.sum.position.stream) {
            group.commit(stream, owned);
        }
    }

    fn rewind(&mut self, owned: &BTreeSet<i32>) {
        self.refresh(Duration::ZERO);
        self.reader.restart(self.sum.position.stream.clone().unwrap_or_default(), Some(owned.clone()));
    }

    /// Says whether `stream` is where the sum ends, and rewinds if it is not.
    fn realign(&mut self, stream: Stream, owned: &BTreeSet<i32>) -> bool {
        let is_aligned = self.sum.position.stream.as_ref().is_some_and(|sum| cluster::is_aligned(sum, &stream, owned));
        if !is_aligned {
            self.rewind(owned);
        }
        is_aligned
    }

    /// Reads for a short while, into the round or into a new one.
    fn fold(&mut self, round: &mut Option<Round>, owned: &BTreeSet<i32>) {
        let since = round.is_none().then(|| self.reader.stream().clone());
        let Some(_) = self.reader.read(|message| self.chunker.take(message)) else { return };
        let chunk = self.chunker.finish();
        if let Some(since) = since.filter(|since| self.realign(since.clone(), owned)) {
            let (delta, guide) = (self.sum.learner.begin_delta(), self.sum.position.clone());
            *round = Some(Round { delta, since, guide, begun: Instant::now() });
        }
        if let Some(round) = round.as_mut().filter(|_| chunk.messages() > 0) {
            self.intake.absorb(&mut round.delta, &chunk);
        }
    }

    /// Returns the offset to wait for, unless the delta was dropped.
    fn publish(&mut self, round: Round, owned: &BTreeSet<i32>) -> Option<i64> {
        let position = cluster::range(&round.guide, &round.since, self.reader.stream());
        let chunks = cluster::chunks(Kind::Delta, &Checkpoint::now(round.delta.finish_delta(), position));
        match self.intake.flush().and_then(|()| self.send(&chunks)) {
            Ok(offset) => {
                self.metrics.published_deltas.inc();
                Some(offset)
            }
            Err(error) => {
                tracing::warn!("dropped a delta, whose events will be read again: {error:#}");
                self.metrics.dropped_deltas.inc();
                self.rewind(owned);
                None
            }
        }
    }

    fn send(&mut self, chunks: &[Vec<u8>]) -> anyhow::Result<i64> {
        let offset = self.outbox.publish(chunks)?;
        self.metrics.published_bytes.inc_by(chunks.iter().map(|chunk| chunk.len() as u64).sum());
        Ok(offset)
    }

    /// Makes the topic, founds the cluster or publishes a snapshot, and says whether any of them was due.
    fn keep_house(&mut self, may_snapshot: bool) -> bool {
        let (job, result) = if self.progress.phase() == Phase::Unfounded {
            let chunks = cluster::chunks(Kind::Founding, &cluster::founding(&self.sum, &self.kafka.topic));
            ("found the cluster", self.send(&chunks).map(drop))
        } else if self.summaries.is_absent() {
            // Once the new topic has been seen, founding need not wait for a retry.
            let created = self.outbox.create_topic().map(|()| self.summaries.watch());
            if created.is_ok() {
                return self.summaries.is_absent();
            }
            ("create cluster.summaries_topic", created)
        } else if let Some(result) = may_snapshot.then(|| self.snapshot()).flatten() {
            ("publish a snapshot and delete what it outdates", result)
        } else {
            return false;
        };
        result.unwrap_or_else(|error| tracing::warn!("cannot {job}: {error:#}"));
        true
    }

    /// `None` unless one is due.
    fn snapshot(&mut self) -> Option<anyhow::Result<()>> {
        let membership = self.sum.position.cluster.clone()?;
        let age = (Timestamp::now().as_millisecond() - membership.snapshot_time) as f64 / 1e3;
        let intervals = if membership.deltas_since_snapshot > 0 { 1.0 } else { IDLE_SNAPSHOT_INTERVALS };
        let base = *membership
            .summaries
            .offsets
            .get(&0)
            .filter(|_| age >= intervals * self.settings.snapshot_interval.as_secs_f64())?;
        let chunks = cluster::chunks(Kind::Snapshot { base }, &self.sum);
        // The snapshot before stays, for whoever is reading it.
        Some(self.send(&chunks).and_then(|_| self.outbox.delete_before(membership.snapshot_base)))
    }
}
