//! Reads every partition of a topic from a checkpoint's offsets, each message once.
//!
//! Partitions are assigned directly, and only after a survey has shown that they still continue what
//! was read. On any doubt they are all given up, and assigned again in the same way.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset,
    consumer::Consumer,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::BorrowedMessage,
};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    Source, Status,
    continuity::{AfterLoss, Survey},
    offsets,
};
use crate::checkpoint::Stream;

/// How long an idle reader waits before it returns to its caller, who may want to stop.
const IDLE_WAIT: Duration = Duration::from_millis(100);
/// The same while nothing is assigned, so that a survey is acted on at once.
const UNASSIGNED_WAIT: Duration = Duration::from_millis(20);
/// A run of messages ends at this size, or this long after its first.
const RUN_BYTES: usize = 128 << 10;
const RUN_MESSAGES: usize = 4096;
const RUN_WAIT: Duration = Duration::from_millis(5);

/// No topic is deleted, made again and filled up to the old offsets in less time.
const SUSPECT_SILENCE: Duration = Duration::from_millis(50);

pub struct Reader {
    source: Arc<Source>,
    stream: Stream,
    policy: AfterLoss,
    only: Option<BTreeSet<i32>>,
    assigned: BTreeMap<i32, (i64, i64)>,
    /// A survey from before this says nothing about the offsets.
    unassigned_at: Instant,
    /// When the last run of messages ended.
    heard_at: Instant,
    has_moved: bool,
    stopped_by: Option<String>,
}

impl Reader {
    pub fn new(source: Arc<Source>, start: Option<Stream>, policy: AfterLoss) -> Self {
        Self {
            stream: start.unwrap_or_else(|| Stream { topic: source.topic.clone(), ..Stream::default() }),
            source,
            policy,
            only: None,
            assigned: BTreeMap::new(),
            unassigned_at: Instant::now(),
            heard_at: Instant::now(),
            has_moved: false,
            stopped_by: None,
        }
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    /// The partition's first offset and its end when it was assigned, if it is.
    pub fn bounds(&self, partition: i32) -> Option<(i64, i64)> {
        self.assigned.get(&partition).copied()
    }

    /// Why nothing is being read any more.
    pub fn stopped_by(&self) -> Option<&str> {
        self.stopped_by.as_deref()
    }

    /// Goes on from another place, in all partitions or `only` in some.
    pub fn restart(&mut self, stream: Stream, only: Option<BTreeSet<i32>>) {
        self.unassign();
        self.stopped_by.take_if(|_| !matches!(self.source.status(), Status::Halted(_)));
        (self.stream, self.only, self.has_moved) = (stream, only, false);
    }

    /// Gives `take` the messages that arrive within a short wait. Returns the stream after them, if it has moved.
    pub fn read(&mut self, mut take: impl FnMut(&BorrowedMessage<'_>)) -> Option<Stream> {
        let source = self.source.clone();
        let survey = source.survey.lock().expect("no holder panics").take();
        if let Some(Err(error)) = survey.filter(|_| self.stopped_by.is_none()).map(|survey| self.follow(&survey)) {
            tracing::warn!("cannot assign the partitions: {error}");
            self.unassign();
        }
        let (idle_wait, mut deadline, mut bytes) =
            (if self.assigned.is_empty() { UNASSIGNED_WAIT } else { IDLE_WAIT }, None, 0);
        // Only the last message that is taken from a partition needs a digest.
        let mut last: Option<BorrowedMessage<'_>> = None;
        for _ in 0..RUN_MESSAGES {
            let wait = || deadline.map_or(idle_wait, |end: Instant| end.saturating_duration_since(Instant::now()));
            match source.consumer.poll(Duration::ZERO).or_else(|| source.consumer.poll(wait())) {
                Some(Ok(_)) if deadline.is_none() && !self.is_same_topic() => {
                    self.unassign();
                    break;
                }
                Some(Ok(message)) => {
                    deadline.get_or_insert_with(|| Instant::now() + RUN_WAIT);
                    bytes += message.payload_len();
                    let is_followed = |last: &BorrowedMessage<'_>| {
                        last.partition() == message.partition() && last.offset() < message.offset()
                    };
                    self.stream.witnesses.extend(last.take_if(|last| !is_followed(last)).as_ref().map(witness));
                    if self.is_next(&message) {
                        take(&message);
                        last = Some(message);
                    }
                    if bytes >= RUN_BYTES {
                        break;
                    }
                }
                Some(Err(error)) => {
                    self.note(&error);
                    break;
                }
                None => {
                    self.pass_markers();
                    break;
                }
            }
        }
        self.stream.witnesses.extend(last.as_ref().map(witness));
        if deadline.is_some() {
            self.heard_at = Instant::now();
        }
        std::mem::take(&mut self.has_moved).then(|| self.stream.clone())
    }

    /// The client follows a recreated topic from the old offsets without a word, and can be quicker than the next
    /// survey. An owner that is asked after a loss checks the messages themselves, and is spared the round trip.
    fn is_same_topic(&self) -> bool {
        self.heard_at.elapsed() < SUSPECT_SILENCE
            || self.policy == AfterLoss::Ask
            || self.stream.topic_id.is_none()
            || self.source.topic_id().is_ok_and(|id| id == self.stream.topic_id)
    }

    /// Assigns whichever partitions are not being read.
    fn follow(&mut self, survey: &Survey) -> KafkaResult<()> {
        if !self.assigned.is_empty() && (survey.bounds.is_empty() || survey.replacement(&self.stream).is_some()) {
            self.unassign();
        }
        let is_idle = |partition: &i32| {
            !self.assigned.contains_key(partition) && self.only.as_ref().is_none_or(|only| only.contains(partition))
        };
        let idle = Vec::from_iter(survey.bounds.keys().copied().filter(is_idle));
        if survey.begun < self.unassigned_at
            || (idle.is_empty() && (self.only.is_some() || survey.replacement(&self.stream).is_none()))
        {
            return Ok(());
        }
        let (stream, losses) = survey.continuation(&self.stream, &idle, self.policy);
        if !losses.is_empty() && !self.bear(&losses.join("; ")) {
            return Ok(());
        }
        // The last message is read again, to see that it is still the same.
        let start = |partition: &i32| {
            let witness = stream
                .witnesses
                .get(partition)
                .map(|&(offset, _)| offset)
                .filter(|&at| at >= survey.bounds[partition].0);
            (*partition, Offset::Offset(witness.unwrap_or(stream.offsets[partition])))
        };
        // The offsets go in with the assignment: a seek just after it would fail.
        let starts = offsets::list(&self.source.topic, idle.iter().map(start))?;
        self.has_moved |= stream != self.stream;
        self.stream = stream;
        self.source.consumer.incremental_assign(&starts)?;
        self.assigned.extend(idle.into_iter().map(|partition| (partition, survey.bounds[&partition])));
        Ok(())
    }

    /// Moves past the message if it is a new one, and says so.
    fn is_next(&mut self, message: &BorrowedMessage<'_>) -> bool {
        let (partition, offset) = (message.partition(), message.offset());
        let Some(next) = self.stream.offsets.get_mut(&partition).filter(|_| !self.assigned.is_empty()) else {
            return false;
        };
        if offset >= *next {
            (*next, self.has_moved) = (offset + 1, true);
            return true;
        }
        let (_, witness) = witness(message);
        let cause = || {
            format!("partition {partition} has another message at offset {offset} than was read: the log was truncated")
        };
        if self.stream.witnesses.get(&partition) != Some(&witness) && self.bear(&cause()) {
            self.stream.witnesses.insert(partition, witness);
            self.has_moved = true;
        }
        false
    }

    /// Transaction markers take offsets but are no messages. Only the client's own position passes them.
    fn pass_markers(&mut self) {
        let positions = self.source.consumer.position().map(|list| offsets::absolute(&list)).unwrap_or_default();
        for (partition, position) in
            positions.into_iter().filter(|(partition, _)| self.assigned.contains_key(partition))
        {
            if let Some(next) = self.stream.offsets.get_mut(&partition).filter(|next| **next < position) {
                (*next, self.has_moved) = (position, true);
            }
        }
    }

    /// Reports a loss, and says whether to go on.
    fn bear(&mut self, cause: &str) -> bool {
        if self.policy == AfterLoss::Ask {
            self.stopped_by = Some(cause.into());
            self.unassign();
            return false;
        } else if self.policy == AfterLoss::Stop {
            self.halt(format!(
                "{cause}. To go on regardless, restart with kafka.after_loss = \"continue\" or \"latest\""
            ));
            return false;
        }
        tracing::error!(topic = self.source.topic, "going on, as kafka.after_loss says, although {cause}");
        self.source.metrics.losses.inc();
        true
    }

    fn halt(&mut self, cause: String) {
        self.source.report(Status::Halted(cause.clone()));
        self.stopped_by = Some(cause);
        self.unassign();
    }

    fn unassign(&mut self) {
        self.assigned.clear();
        self.unassigned_at = Instant::now();
        self.source.hurry();
        if let Err(error) = self.source.consumer.unassign() {
            tracing::warn!("cannot give up the partitions: {error}");
        }
    }

    fn note(&mut self, error: &KafkaError) {
        use RDKafkaErrorCode::*;
        match error {
            KafkaError::MessageConsumptionFatal(code) => self.halt(format!("the Kafka client failed for good: {code}")),
            // The status reports an outage once, where these come with every attempt.
            KafkaError::MessageConsumption(BrokerTransportFailure | Resolve | Authentication | SSL) => {
                tracing::debug!("{error}")
            }
            KafkaError::MessageConsumption(AllBrokersDown) if self.assigned.is_empty() => {}
            // The client names no partition, and after a batch that it cannot decode it would go on with the next.
            _ => {
                tracing::warn!("{error}; checking the offsets before reading on");
                self.unassign();
            }
        }
    }
}

/// The message's partition, with its offset and its digest.
fn witness(message: &BorrowedMessage<'_>) -> (i32, (i64, u64)) {
    let digest = xxh3_64(message.payload().unwrap_or_default()) ^ message.timestamp().to_millis().unwrap_or(0) as u64;
    (message.partition(), (message.offset(), digest))
}
