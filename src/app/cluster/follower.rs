//! Reads the summaries topic: first in search of a state to start from, then for the deltas to add to it.

use std::sync::Arc;

use anyhow::{Context, bail};
use rdkafka::{Message, message::OwnedMessage};
use tokio::sync::watch;

use super::{
    founding::founding_id_of,
    ledger::{self, Span, Verdict},
    wire::{Assembler, Flaw, Fragment, SummaryKind},
};
use crate::{
    app::kafka::{OnLoss, Partitions, Reader, Source, Status, copy_of},
    base::setting::SettingError,
    model::{
        checkpoint::{Checkpoint, CheckpointError, ClusterPosition, Origin, Position, Stream},
        learner::Learner,
        spec::Spec,
        state::State,
    },
};

/// The summaries topic has no other, so that every reader sees the same order.
const PARTITION: i32 = 0;

/// How far the follower has come, for other threads to see.
pub type Progress = watch::Receiver<Phase>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// Looking for a founding or a snapshot.
    Seeking,
    /// The topic has never had a summary.
    Unfounded,
    /// It has found none up to the topic's end. It has seen so many deltas go by, which only a live instance publishes.
    Stranded {
        deltas: u64,
    },
    CatchingUp,
    /// It has come to the topic's end, when the sum held so many messages.
    Live {
        messages: u64,
    },
}

pub enum Change {
    Add(State),
    Replace(Learner),
}

/// Changes to the sum, and its position after them.
pub struct Update {
    pub changes: Vec<Change>,
    pub position: Position,
}

pub struct Follower {
    reader: Reader,
    spec: Arc<Spec>,
    events_topic: String,
    assembler: Assembler,
    mode: Mode,
    /// What a cluster must have been founded on, for nothing that this instance holds to be lost in it.
    founding_id: Option<u64>,
    /// The summaries topic's first offset when it was last assigned.
    first_offset: Option<i64>,
    progress: watch::Sender<Phase>,
}

enum Mode {
    Seeking(Seeking),
    Following(Box<Sum>),
}

#[derive(Default)]
struct Seeking {
    /// After a gap, only a snapshot with at least this base will do, and no founding. An unreadable founding is a gap
    /// before offset 1.
    least_base: Option<i64>,
    /// Whether a message that may have been the founding could not be read.
    has_skipped: bool,
    deltas: u64,
}

/// Where the sum stands. The fold holds its statistics.
struct Sum {
    stream: Stream,
    cluster_position: ClusterPosition,
    origins: Vec<Origin>,
    messages: u64,
}

impl Sum {
    /// `None` unless this is the position of a cluster's state.
    fn of(state: &State, position: &Position) -> Option<Self> {
        Some(Self {
            stream: position.stream.clone()?,
            cluster_position: position.cluster.clone()?,
            origins: position.origins.clone(),
            messages: state.counts().messages(),
        })
    }

    fn position(&self) -> Position {
        Position {
            stream: Some(self.stream.clone()),
            origins: self.origins.clone(),
            cluster: Some(self.cluster_position.clone()),
            since: None,
        }
    }
}

impl Follower {
    /// Goes on from the state, if that was reached by following this very topic.
    pub fn new(source: Arc<Source>, state: &State, position: &Position, events_topic: &str) -> Self {
        let (mode, start) = match Sum::of(state, position) {
            Some(sum) if sum.cluster_position.summaries.topic == source.topic() => {
                let start = sum.cluster_position.summaries.clone();
                (Mode::Following(Box::new(sum)), Some(start))
            }
            _ => (Mode::Seeking(Seeking::default()), None),
        };
        Self {
            reader: Reader::new(source, start, OnLoss::LeaveToCaller),
            spec: state.spec().clone(),
            events_topic: events_topic.into(),
            assembler: Assembler::default(),
            mode,
            founding_id: founding_id_of(state, position),
            first_offset: None,
            progress: watch::Sender::new(Phase::Seeking),
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress.subscribe()
    }

    /// Reads for a short while. An error means that this instance cannot be part of the cluster.
    pub fn follow(&mut self) -> anyhow::Result<Option<Update>> {
        let mut arrived = Vec::new();
        let moved_to = self.reader.read(|message| {
            arrived.push(copy_of(message));
            Ok(0)
        });
        if let Some(bounds) = self.reader.bounds(PARTITION) {
            self.first_offset = Some(bounds.first);
        }
        let mut changes = Vec::new();
        for message in &arrived {
            changes.extend(self.take(message)?);
            // If that sent the reader back, the rest of the run will come again in its turn.
            if self.next_offset().is_none_or(|next| next <= message.offset()) {
                break;
            }
        }
        let position = if moved_to.is_some() { self.record_reading() } else { None };

        if let Some(cause) = self.reader.stopped_by().map(String::from) {
            anyhow::ensure!(!matches!(self.reader.source().status(), Status::Halted(_)), "{cause}");
            self.seek(&cause, None);
        }
        self.reader.source().measure_lag_from(self.reader.stream());
        self.progress.send_replace(self.phase());
        Ok(position.map(|position| Update { changes, position }))
    }

    fn next_offset(&self) -> Option<i64> {
        self.reader.stream().offsets.get(&PARTITION).copied()
    }

    /// Notes in the sum how far the summaries have been read, and returns its position.
    fn record_reading(&mut self) -> Option<Position> {
        let next = self.next_offset();
        let Mode::Following(sum) = &mut self.mode else { return None };
        let cluster_position = &mut sum.cluster_position;
        cluster_position.read_to = cluster_position.read_to.max(next.unwrap_or(0));
        cluster_position.summaries = self.reader.stream().clone();
        // A restart must read an unfinished summary from its first fragment.
        if let Some(first) = self.assembler.first_offset() {
            cluster_position.summaries.offsets = [(PARTITION, first)].into();
            cluster_position.summaries.last_messages.clear();
        }
        Some(sum.position())
    }

    fn phase(&self) -> Phase {
        let is_at_end = self.reader.bounds(PARTITION).is_some_and(|bounds| self.next_offset() >= Some(bounds.end));
        match (&self.mode, *self.progress.borrow()) {
            (Mode::Seeking(seeking), _) if is_at_end && self.may_start_from_founding(seeking) => Phase::Unfounded,
            (Mode::Seeking(seeking), _) if is_at_end => Phase::Stranded { deltas: seeking.deltas },
            (Mode::Seeking(_), _) => Phase::Seeking,
            // A restart can leave the sum with fewer.
            (Mode::Following(sum), Phase::Live { messages }) => Phase::Live { messages: messages.min(sum.messages) },
            (Mode::Following(sum), _) if is_at_end => Phase::Live { messages: sum.messages },
            (Mode::Following(_), _) => Phase::CatchingUp,
        }
    }

    /// A founding is the whole story only if nothing has been deleted from the topic, and nothing missed.
    fn may_start_from_founding(&self, seeking: &Seeking) -> bool {
        self.first_offset == Some(0) && seeking.least_base.is_none()
    }

    fn take(&mut self, message: &OwnedMessage) -> anyhow::Result<Option<Change>> {
        let offset = message.offset();
        let time = message.timestamp().to_millis().unwrap_or(0);
        let name = format!("the message at offset {offset} of {}", self.reader.source().topic());
        let fragment = match Fragment::parse(message.payload().unwrap_or_default()) {
            Ok(fragment) => fragment,
            Err(flaw @ Flaw::Newer(_)) => bail!("{name} {flaw}"),
            // If it was a delta that others have counted, the next one of its partitions shows the gap.
            Err(flaw) => {
                tracing::warn!("{name} {flaw}");
                if let Mode::Seeking(seeking) = &mut self.mode {
                    seeking.has_skipped = true;
                }
                return Ok(None);
            }
        };
        if !self.wants(fragment.kind) {
            self.pass_over(&fragment, time);
            return Ok(None);
        }
        let Some(bytes) = self.assembler.add(offset, &fragment) else { return Ok(None) };
        match Checkpoint::from_bytes(&name, bytes) {
            Ok(summary) if fragment.kind == SummaryKind::Delta => Ok(self.enter(offset, summary)),
            Ok(summary) => self.adopt(fragment.kind, offset, time, summary),
            Err(error @ CheckpointError::Damaged { .. }) => {
                tracing::warn!("{error}");
                Ok(None)
            }
            Err(error) => Err(error).context("cannot follow the cluster"),
        }
    }

    fn wants(&self, kind: SummaryKind) -> bool {
        match (&self.mode, kind) {
            (_, SummaryKind::Request) => false,
            (_, SummaryKind::Restart) => true,
            (Mode::Following(_), _) => kind == SummaryKind::Delta,
            (Mode::Seeking(_), SummaryKind::Delta) => false,
            (Mode::Seeking(seeking), SummaryKind::Founding) => self.may_start_from_founding(seeking),
            // The deltas after the snapshot must all still be there.
            (Mode::Seeking(seeking), SummaryKind::Snapshot { base }) => {
                self.first_offset.is_some_and(|first| base >= first.max(seeking.least_base.unwrap_or(0)))
            }
        }
    }

    /// Notes what a summary that is not needed shows about the cluster.
    fn pass_over(&mut self, fragment: &Fragment<'_>, time: i64) {
        match (&mut self.mode, fragment.kind) {
            // Other instances are going on from a founding that could not be read here, and founding again would split
            // the cluster. If nothing was skipped, this delta was only meant for a topic that has since been deleted.
            (Mode::Seeking(seeking), SummaryKind::Delta) => {
                seeking.deltas += 1;
                if seeking.has_skipped {
                    seeking.least_base.get_or_insert(1);
                }
            }
            // That makes a snapshot due.
            (Mode::Following(sum), SummaryKind::Request) => sum.cluster_position.snapshot_time = 0,
            (Mode::Following(sum), SummaryKind::Snapshot { base }) if fragment.is_last() => {
                sum.cluster_position.snapshot_time = time;
                sum.cluster_position.snapshot_base = base;
                sum.cluster_position.deltas_since_snapshot = 0;
            }
            _ => {}
        }
    }

    /// Counts a delta, if it continues the sum.
    fn enter(&mut self, offset: i64, delta: Checkpoint) -> Option<Change> {
        let Mode::Following(sum) = &mut self.mode else { return None };
        match ledger::enter(&mut sum.stream, &mut sum.cluster_position, &Span::of(delta.position)?) {
            Verdict::Continues => {
                sum.messages += delta.state.counts().messages();
                Some(Change::Add(delta.state))
            }
            Verdict::Overlaps => {
                tracing::debug!(offset, "passed over a delta whose events have been counted");
                None
            }
            Verdict::Skips => {
                self.seek(&format!("the delta at offset {offset} follows one that is missing"), Some(offset + 1));
                None
            }
        }
    }

    /// Starts from a founding, a snapshot or a restart, which ends at this offset.
    fn adopt(
        &mut self,
        kind: SummaryKind,
        offset: i64,
        time: i64,
        summary: Checkpoint,
    ) -> anyhow::Result<Option<Change>> {
        let Some(mut sum) = Sum::of(&summary.state, &summary.position) else { return Ok(None) };
        // A snapshot's offsets into the summaries mean nothing in a topic that has been made again.
        let is_snapshot = matches!(kind, SummaryKind::Snapshot { .. });
        if is_snapshot && sum.cluster_position.summaries.topic_id != self.reader.stream().topic_id {
            return Ok(None);
        }
        self.check_may_join(&summary.state, &sum)?;
        tracing::info!(records = summary.state.counts().events(), "starting from the cluster's state");
        if kind == SummaryKind::Restart {
            tracing::warn!(
                "the summaries have a gap, so the cluster goes on from one instance's state, and reads its events again"
            );
            sum.cluster_position = ledger::restarted(&sum.cluster_position, offset);
        }
        if is_snapshot {
            self.reader.restart(sum.cluster_position.summaries.clone(), Partitions::All);
        } else {
            sum.cluster_position.snapshot_time = time;
        }
        self.founding_id = Some(sum.cluster_position.founding_id);
        self.assembler = Assembler::default();
        self.mode = Mode::Following(Box::new(sum));
        Ok(Some(Change::Replace(Learner::resume_under(summary.state, self.spec.clone())?)))
    }

    fn check_may_join(&self, state: &State, sum: &Sum) -> Result<(), SettingError> {
        let advice = "restore it, or use another cluster.summaries_topic";
        self.spec.settings.check_may_continue(&state.spec().settings, "the cluster", advice)?;
        state.check_label_under(&self.spec.settings.join, "the cluster", advice)?;
        if sum.stream.topic != self.events_topic {
            let problem = format!("is {:?}, but the cluster reads {:?}; {advice}", self.events_topic, sum.stream.topic);
            return Err(SettingError::new("kafka.topic", problem));
        }
        if self.founding_id.is_some_and(|id| id != sum.cluster_position.founding_id) {
            let problem = "belongs to a cluster that was not founded on this instance's state, which joining would lose; \
                           found one on an empty topic, or join from an empty checkpoint.dir and with no --from";
            return Err(SettingError::new("cluster.summaries_topic", problem));
        }
        Ok(())
    }

    /// Gives up the sum, which is served as it is until a snapshot replaces it.
    fn seek(&mut self, cause: &str, least_base: Option<i64>) {
        tracing::warn!(topic = self.reader.source().topic(), "looking for a snapshot, since {cause}");
        self.mode = Mode::Seeking(Seeking { least_base, ..Seeking::default() });
        self.assembler = Assembler::default();
        self.reader.restart(Stream::at_start_of(self.reader.source().topic()), Partitions::All);
    }
}
