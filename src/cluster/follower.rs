//! Reads the summaries topic: first in search of a state to start from, then for the deltas to add to it.

use std::sync::{Arc, Mutex};

use anyhow::{Context, bail};
use rdkafka::Message;

use super::{
    ledger::{self, Verdict},
    message::{Assembler, Chunk, Flaw, Kind},
};
use crate::{
    checkpoint::{Checkpoint, CheckpointError, Position, Stream},
    kafka::{AfterLoss, Reader, Source, Status},
    learner::{Learner, Spec},
    setting::SettingError,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Seeking,
    /// The topic has never had a summary.
    Unfounded,
    CatchingUp,
    /// It has come to the topic's end, when the model had so many messages.
    Live(u64),
}

/// The follower's phase, for other threads to see.
#[derive(Clone)]
pub struct Progress(Arc<Mutex<Phase>>);

impl Progress {
    pub fn phase(&self) -> Phase {
        *self.0.lock().expect("no holder panics")
    }
}

pub enum Change {
    Add(Learner),
    Replace(Learner),
}

/// Changes to the model, and its position after them.
pub struct Update {
    pub changes: Vec<Change>,
    pub position: Position,
}

pub struct Follower {
    reader: Reader,
    source: Arc<Source>,
    spec: Arc<Spec>,
    events_topic: String,
    assembler: Assembler,
    /// Of the sum; `None` while seeking.
    position: Option<Position>,
    messages: u64,
    /// What a cluster must have been founded on, for nothing that this instance holds to be lost in it.
    seed: Option<u64>,
    /// After a gap, only a snapshot from beyond it will do.
    least_base: i64,
    /// Whether a message that may have been the founding could not be read.
    has_skipped: bool,
    /// The topic's first offset, when reading began.
    first: i64,
    pub progress: Progress,
}

impl Follower {
    pub fn new(source: Arc<Source>, state: &Checkpoint, events_topic: &str) -> Self {
        let resumed = state
            .position
            .cluster
            .as_ref()
            .map(|cluster| cluster.summaries.clone())
            .filter(|stream| stream.topic == source.topic());
        Self {
            position: resumed.is_some().then(|| state.position.clone()),
            reader: Reader::new(source.clone(), resumed, AfterLoss::Ask),
            source,
            spec: state.learner.spec.clone(),
            events_topic: events_topic.into(),
            assembler: Assembler::default(),
            messages: state.learner.counts.messages(),
            seed: ledger::seed_of(state),
            least_base: 0,
            has_skipped: false,
            first: i64::MAX,
            progress: Progress(Arc::new(Mutex::new(Phase::Seeking))),
        }
    }

    /// Reads for a short while. An error means that this instance cannot be part of the cluster.
    pub fn follow(&mut self) -> anyhow::Result<Option<Update>> {
        let (mut arrived, mut changes) = (Vec::new(), Vec::new());
        let has_moved = self.reader.read(|message| arrived.push(message.detach())).is_some();
        self.first = self.reader.bounds(0).map_or(self.first, |(first, _)| first);
        for message in arrived {
            let time = message.timestamp().to_millis().unwrap_or(0);
            self.take(message.offset(), time, message.payload().unwrap_or_default(), &mut changes)?;
            // The rest of the run lies beyond the place that the reader has been sent to.
            if self.reader.stream().offsets.get(&0).is_none_or(|&next| next <= message.offset()) {
                break;
            }
        }
        let update = self.position.as_mut().filter(|_| has_moved).map(|position| {
            let (membership, mut stream) = (position.cluster.get_or_insert_default(), self.reader.stream().clone());
            membership.through = membership.through.max(stream.offsets[&0]);
            if let Some(first) = self.assembler.first_offset() {
                (stream.offsets, stream.witnesses) = ([(0, first)].into(), Default::default());
            }
            membership.summaries = stream;
            Update { changes, position: position.clone() }
        });
        if let Some(cause) = self.reader.stopped_by().map(String::from) {
            anyhow::ensure!(!matches!(self.source.status(), Status::Halted(_)), "{cause}");
            self.seek(&cause, 0);
        }
        self.source.reach(self.reader.stream());
        self.show_phase();
        Ok(update)
    }

    fn show_phase(&self) {
        let at_end = self.reader.bounds(0).filter(|(_, end)| self.reader.stream().offsets[&0] >= *end);
        let mut phase = self.progress.0.lock().expect("no holder panics");
        *phase = match (&self.position, *phase) {
            (None, _) if at_end.is_some_and(|(first, _)| first == 0) && self.least_base == 0 => Phase::Unfounded,
            (None, _) => Phase::Seeking,
            (Some(_), live @ Phase::Live(_)) => live,
            (Some(_), _) if at_end.is_some() => Phase::Live(self.messages),
            (Some(_), _) => Phase::CatchingUp,
        };
    }

    fn take(&mut self, offset: i64, time: i64, message: &[u8], changes: &mut Vec<Change>) -> anyhow::Result<()> {
        let name = format!("the message at offset {offset} of {}", self.source.topic());
        let chunk = match Chunk::parse(message) {
            Ok(chunk) => chunk,
            Err(flaw @ Flaw::Newer(_)) => bail!("{name} {flaw}"),
            // If it was a delta that others have counted, the next one of its partitions shows the gap.
            Err(flaw) => {
                tracing::warn!("{name} {flaw}");
                self.has_skipped = true;
                return Ok(());
            }
        };
        let first = self.first;
        let membership = self.position.as_mut().and_then(|position| position.cluster.as_mut());
        let is_wanted = match (chunk.kind, membership) {
            (Kind::Delta, Some(_)) => true,
            (Kind::Delta, None) => {
                // Others go on from a founding that is lost here, and a second would split the cluster. With nothing
                // skipped, this delta was meant for a topic that has since been deleted.
                self.least_base = self.least_base.max(i64::from(self.has_skipped));
                false
            }
            (Kind::Snapshot { base }, Some(membership)) if chunk.is_last() => {
                (membership.snapshot_time, membership.snapshot_base, membership.deltas_since_snapshot) =
                    (time, base, 0);
                false
            }
            (_, Some(_)) => false,
            (Kind::Founding, None) => first == 0 && self.least_base == 0,
            (Kind::Snapshot { base }, None) => base >= first.max(self.least_base),
        };
        let Some(bytes) = is_wanted.then(|| self.assembler.add(offset, &chunk)).flatten() else { return Ok(()) };
        match Checkpoint::from_bytes(&name, bytes) {
            Ok(summary) if chunk.kind == Kind::Delta => changes.extend(self.enter(offset, summary)),
            Ok(summary) => changes.extend(self.adopt(chunk.kind, time, summary)?),
            Err(error @ CheckpointError::Damaged { .. }) => tracing::warn!("{error}"),
            Err(error) => return Err(error).context("cannot follow the cluster"),
        }
        Ok(())
    }

    fn enter(&mut self, offset: i64, delta: Checkpoint) -> Option<Change> {
        let Position { stream, cluster, .. } = self.position.as_mut()?;
        match ledger::enter(stream.as_mut()?, cluster.as_mut()?, &delta.position) {
            Verdict::Continues => {
                self.messages += delta.learner.counts.messages();
                return Some(Change::Add(delta.learner));
            }
            Verdict::Overlaps => tracing::debug!(offset, "passed over a delta whose events have been counted"),
            Verdict::Skips => {
                self.seek(&format!("the delta at offset {offset} follows one that is missing"), offset + 1)
            }
        }
        None
    }

    fn adopt(&mut self, kind: Kind, time: i64, mut summary: Checkpoint) -> anyhow::Result<Option<Change>> {
        let (Some(stream), Some(membership)) = (&summary.position.stream, &mut summary.position.cluster) else {
            return Ok(None);
        };
        if kind != Kind::Founding && membership.summaries.topic_id != self.reader.stream().topic_id {
            return Ok(None);
        }
        let advice = "restore it, or use another cluster.summaries_topic and kafka.group";
        self.spec.settings.check_alike(&summary.learner.spec.settings, "the cluster", advice)?;
        if stream.topic != self.events_topic {
            let problem = format!("is {:?}, but the cluster reads {:?}; {advice}", self.events_topic, stream.topic);
            return Err(SettingError::new("kafka.topic", problem).into());
        } else if self.seed.is_some_and(|seed| seed != membership.seed) {
            let problem = "belongs to a cluster that was not founded on this instance's state, which joining would lose; \
                           found one on an empty topic, or join from an empty checkpoint.dir and with no --from";
            return Err(SettingError::new("cluster.summaries_topic", problem).into());
        }
        tracing::info!(records = summary.learner.counts.records, "starting from the cluster's snapshot");
        (self.seed, self.messages, self.assembler) =
            (Some(membership.seed), summary.learner.counts.messages(), Assembler::default());
        match kind {
            Kind::Founding => membership.snapshot_time = time,
            _ => self.reader.restart(membership.summaries.clone(), None),
        }
        summary.learner.continue_under(self.spec.clone())?;
        self.position = Some(summary.position);
        Ok(Some(Change::Replace(summary.learner)))
    }

    /// Gives up the sum, which is served as it is until a snapshot replaces it.
    fn seek(&mut self, cause: &str, least_base: i64) {
        tracing::warn!(topic = self.source.topic(), "looking for a snapshot, since {cause}");
        (self.position, self.least_base, self.assembler) = (None, least_base, Assembler::default());
        self.has_skipped = false;
        self.reader.restart(Stream { topic: self.source.topic().into(), ..Stream::default() }, None);
    }
}
