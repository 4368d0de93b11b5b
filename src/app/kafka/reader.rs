//! Reads the partitions of a topic from a checkpoint's offsets, each message once.
//!
//! Partitions are assigned directly, and only after a listing has shown that they still continue what
//! was read. On any doubt they are all given up, and assigned again in the same way.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset,
    consumer::Consumer,
    error::{KafkaError, KafkaResult},
};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    continuity::{Bounds, Listing, OnLoss},
    fetch_errors::{FetchErrors, Remedy},
    fetched::Fetched,
    haul::{Haul, RunSize},
    inbox::{Bundle, Inbox},
    offsets,
    pauses::{self, ROOMY},
    source::{Obstacle, Source, Status},
};
use crate::{
    config::AfterLoss,
    model::checkpoint::{LastMessage, Stream},
};

/// How long an idle reader waits before it returns to its caller, who may want to stop.
const IDLE_WAIT: Duration = Duration::from_millis(100);
/// The same while nothing is assigned, so that a listing is acted on at once.
const UNASSIGNED_WAIT: Duration = Duration::from_millis(20);
/// A run waits for more messages until this long after its first.
const RUN_WAIT: Duration = Duration::from_millis(5);
/// No topic is deleted, made again and filled up to the old offsets in less time.
const SUSPECT_SILENCE: Duration = Duration::from_millis(50);
/// Before a message that could not be taken is fetched again. Each try costs a fetch from every partition.
const RETRY_WAIT: Duration = Duration::from_millis(500);

/// A caller's answer to a message that it has taken: how many bytes it has made of it.
pub type Taken = usize;

/// A caller's answer to a message that it cannot take yet, with the cause. The message will be offered again.
pub struct NotNow(pub String);

/// After a loss, a partition goes on at another offset than it had reached.
pub struct Jump {
    pub partition: i32,
    pub offset: i64,
}

/// Which partitions a reader reads.
#[derive(Clone)]
pub enum Partitions {
    All,
    Only(BTreeSet<i32>),
}

pub struct Reader {
    source: Arc<Source>,
    inbox: Inbox,
    /// A bundle that the last run ended in, with the index of its next message.
    begun: Option<(Bundle, usize)>,
    /// How far the caller has taken messages.
    stream: Stream,
    on_loss: OnLoss,
    partitions: Partitions,
    /// The partitions that are being read, with their bounds when they were assigned.
    assigned: BTreeMap<i32, Bounds>,
    paused: BTreeSet<i32>,
    /// The newest.
    listing: Option<Listing>,
    jumps: Vec<Jump>,
    /// A listing that was begun before this is not acted on.
    listings_valid_from: Instant,
    /// When the last run of messages ended.
    heard_at: Instant,
    /// Whether `stream` has changed since `read` last returned it.
    has_moved: bool,
    stopped_by: Option<String>,
    /// Whether the last message that was offered got a [`NotNow`].
    is_held_up: bool,
    errors: FetchErrors,
}

impl Reader {
    pub fn new(source: Arc<Source>, start: Option<Stream>, on_loss: OnLoss) -> Self {
        Self {
            stream: start.unwrap_or_else(|| Stream::at_start_of(source.topic())),
            inbox: Inbox::new(source.clone()),
            begun: None,
            source,
            on_loss,
            partitions: Partitions::All,
            assigned: BTreeMap::new(),
            paused: BTreeSet::new(),
            listing: None,
            jumps: Vec::new(),
            listings_valid_from: Instant::now(),
            heard_at: Instant::now(),
            has_moved: false,
            stopped_by: None,
            is_held_up: false,
            errors: FetchErrors::default(),
        }
    }

    pub fn source(&self) -> &Source {
        &self.source
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    /// The partition's bounds when it was assigned, if it is.
    pub fn bounds(&self, partition: i32) -> Option<Bounds> {
        self.assigned.get(&partition).copied()
    }

    /// When the newest listing was begun, in epoch milliseconds.
    pub fn listed_at(&self) -> Option<f64> {
        self.listing.as_ref().map(|listing| listing.begun_at)
    }

    /// `None` until the topic has been found.
    pub fn partitions_of_topic(&self) -> Option<usize> {
        self.listing.as_ref().map(|listing| listing.bounds.len() + listing.leaderless.len()).filter(|count| *count > 0)
    }

    /// Whether all that had been written to the partition by the newest listing has been taken.
    pub fn is_at_end(&self, partition: i32) -> bool {
        let bounds = self.listing.as_ref().and_then(|listing| listing.bounds.get(&partition));
        let next = self.stream.offsets.get(&partition).filter(|_| self.assigned.contains_key(&partition));
        bounds.zip(next).is_some_and(|(bounds, next)| *next >= bounds.written)
    }

    /// Each of this reader's partitions, with whether it [is at its end](Self::is_at_end).
    pub fn ends(&self) -> impl Iterator<Item = (i32, bool)> {
        let all = self.listing.iter().flat_map(|listing| listing.bounds.keys().chain(&listing.leaderless).copied());
        all.filter(|partition| self.partitions.contains(*partition))
            .map(|partition| (partition, self.is_at_end(partition)))
    }

    /// Why nothing is being read any more.
    pub fn stopped_by(&self) -> Option<&str> {
        self.stopped_by.as_deref()
    }

    /// Goes on from another place. A reader that has halted for good stays so.
    pub fn restart(&mut self, stream: Stream, partitions: Partitions) {
        self.unassign();
        self.end_hold_up();
        if !matches!(self.source.status(), Status::Halted(_)) {
            self.stopped_by = None;
        }
        self.stream = stream;
        self.partitions = partitions;
        self.listing = None;
        self.has_moved = false;
    }

    /// Offers `take` the messages that arrive within a short wait. Returns the stream after those that it took, if
    /// that has moved.
    pub fn read(&mut self, take: impl FnMut(&Fetched) -> Result<Taken, NotNow>) -> Option<Stream> {
        self.prepare();
        self.read_run(if self.assigned.is_empty() { UNASSIGNED_WAIT } else { IDLE_WAIT }, take);
        let has_moved = std::mem::take(&mut self.has_moved);
        has_moved.then(|| self.stream.clone())
    }

    /// Acts on a new listing, if there is one. It must come before each [`Self::read_waiting`].
    pub fn prepare(&mut self) -> Vec<Jump> {
        if let Some(listing) = self.source.take_listing().filter(|_| self.stopped_by.is_none()) {
            if let Err(error) = self.assign_idle(&listing) {
                tracing::warn!("cannot assign the partitions: {error}");
                self.unassign();
            }
            self.listing = Some(listing);
        }
        if !self.assigned.is_empty() && self.errors.have_calmed() {
            self.end_errors();
        }
        std::mem::take(&mut self.jumps)
    }

    /// Offers `take` the messages that have been fetched already.
    pub fn read_waiting(&mut self, take: impl FnMut(&Fetched) -> Result<Taken, NotNow>) -> Haul {
        self.read_run(Duration::ZERO, take)
    }

    /// For a caller that keeps messages by partition, and says how full each one's share of its room is. Returns whether
    /// any is under half, so that reading should go on. The full ones are then paused.
    ///
    /// A pause throws away what has been fetched, so not reading at all is cheaper.
    pub fn throttle(&mut self, fill: impl Fn(i32) -> f64) -> bool {
        let fills = Vec::from_iter(self.assigned.keys().map(|&partition| (partition, fill(partition))));
        if !fills.is_empty() && fills.iter().all(|(_, fill)| *fill >= ROOMY) {
            if let Err(error) = self.inbox.serve_client() {
                self.handle_error(&error);
            }
            return false;
        }
        if let Err(error) = pauses::follow(&mut self.paused, &self.source, &fills) {
            tracing::warn!("cannot pause or resume a partition: {error}");
            self.unassign();
        }
        true
    }

    /// It waits no longer than `patience` for any message.
    fn read_run(&mut self, patience: Duration, mut take: impl FnMut(&Fetched) -> Result<Taken, NotNow>) -> Haul {
        // Set by the run's first message.
        let mut deadline: Option<Instant> = None;
        let mut size = RunSize::default();
        loop {
            let wait = deadline.map_or(patience, |end| end.saturating_duration_since(Instant::now()).min(patience));
            let Some((bundle, mut next)) = self.next_bundle(wait) else { break };
            if deadline.is_none() && bundle.has_message_from(next) {
                if !self.is_same_topic() {
                    self.unassign();
                    break;
                }
                deadline = Some(Instant::now() + RUN_WAIT);
            }
            let flow = self.offer_bundle(&bundle, &mut next, &mut size, &mut take);
            // Once the partitions are given up, their messages will be fetched again.
            if next < bundle.len() && !self.assigned.is_empty() {
                self.begun = Some((bundle, next));
            }
            if flow.is_break() {
                break;
            }
        }
        if deadline.is_some() {
            self.heard_at = Instant::now();
        }
        size.haul()
    }

    /// With the index of its next message. `None` after an error, or if no message comes within the wait.
    fn next_bundle(&mut self, wait: Duration) -> Option<(Bundle, usize)> {
        if self.begun.is_some() {
            return self.begun.take();
        }
        match self.inbox.take(wait) {
            Ok(bundle) if bundle.is_empty() => self.pass_markers(),
            Ok(bundle) => return Some((bundle, 0)),
            Err(error) => self.handle_error(&error),
        }
        None
    }

    /// Offers the messages from `next` on, and says whether the run may go on after them.
    fn offer_bundle(
        &mut self,
        bundle: &Bundle,
        next: &mut usize,
        size: &mut RunSize,
        mut take: impl FnMut(&Fetched) -> Result<Taken, NotNow>,
    ) -> ControlFlow<()> {
        // Only the last message that is taken from a partition needs a digest.
        let mut last_taken: Option<&Fetched> = None;
        let flow = loop {
            let Some(polled) = bundle.get(*next) else { break ControlFlow::Continue(()) };
            *next += 1;
            let message = match polled {
                Ok(message) => message,
                Err(error) => {
                    self.handle_error(&error);
                    break ControlFlow::Break(());
                }
            };
            if let Some(last) = last_taken.take_if(|last| !comes_after(message, last)) {
                self.remember(last);
            }
            match self.offer(message, &mut take) {
                Ok(Some(made)) => {
                    size.decoded_bytes += made;
                    last_taken = Some(message);
                }
                Ok(None) => {}
                Err(NotNow(cause)) => {
                    self.is_held_up = true;
                    self.retry_later(Obstacle::Caller, cause);
                    break ControlFlow::Break(());
                }
            }
            size.messages += 1;
            size.bytes += message.payload_len();
            if size.haul() == Haul::Full {
                break ControlFlow::Break(());
            }
        };
        if let Some(last) = last_taken {
            self.remember(last);
        }
        flow
    }

    /// Gives a new message to `take`, and moves past it once it has been taken. `None` if it is not new.
    fn offer(
        &mut self,
        message: &Fetched,
        take: impl FnOnce(&Fetched) -> Result<Taken, NotNow>,
    ) -> Result<Option<Taken>, NotNow> {
        // Messages can still come from partitions that have just been given up.
        if self.assigned.is_empty() {
            return Ok(None);
        }
        let Some(next) = self.stream.offsets.get_mut(&message.partition()) else { return Ok(None) };
        if message.offset() < *next {
            self.check_unchanged(message);
            return Ok(None);
        }
        let made = take(message)?;
        *next = message.offset() + 1;
        self.has_moved = true;
        self.end_hold_up();
        if self.errors.has_any() {
            self.end_errors();
        }
        Ok(Some(made))
    }

    /// Each partition is assigned from its last message, which must still be the one that was read.
    fn check_unchanged(&mut self, message: &Fetched) {
        let partition = message.partition();
        if self.stream.last_messages.get(&partition) == Some(&last_message(message)) {
            return;
        }
        let offset = message.offset();
        let cause = format!(
            "partition {partition} has another message at offset {offset} than was read: the log was truncated"
        );
        self.handle_loss(&cause);
        if self.stopped_by.is_none() {
            self.remember(message);
            self.has_moved = true;
        }
    }

    fn remember(&mut self, message: &Fetched) {
        self.stream.last_messages.insert(message.partition(), last_message(message));
    }

    /// Gives up the partitions, so that after a wait they are read again from the message that was not taken.
    fn retry_later(&mut self, obstacle: Obstacle, cause: String) {
        self.unassign();
        self.listings_valid_from += RETRY_WAIT;
        self.source.set_obstacle(obstacle, Some(cause));
    }

    fn end_hold_up(&mut self) {
        if std::mem::take(&mut self.is_held_up) {
            self.source.set_obstacle(Obstacle::Caller, None);
        }
    }

    fn end_errors(&mut self) {
        self.errors.end();
        self.source.set_obstacle(Obstacle::Fetch, None);
    }

    /// librdkafka follows a recreated topic from the old offsets without a word, and can be quicker than the next
    /// listing. So the first message after a silence is taken only once a broker has confirmed the topic's id.
    ///
    /// The reader of a cluster's summaries skips that request, since each summary says where it belongs.
    fn is_same_topic(&self) -> bool {
        self.heard_at.elapsed() < SUSPECT_SILENCE
            || self.on_loss == OnLoss::LeaveToCaller
            || self.stream.topic_id.is_none()
            || self.source.lister.topic_id().is_ok_and(|id| id == self.stream.topic_id)
    }

    /// Assigns whichever of its partitions are not being read.
    fn assign_idle(&mut self, listing: &Listing) -> KafkaResult<()> {
        let is_replaced = listing.replacement(&self.stream).is_some();
        if !self.assigned.is_empty() && (listing.bounds.is_empty() || is_replaced) {
            self.unassign();
        }
        let is_idle = |partition: &i32| self.partitions.contains(*partition) && !self.assigned.contains_key(partition);
        let idle = Vec::from_iter(listing.bounds.keys().copied().filter(is_idle));
        // A reader of the whole topic reports a replacement even if there is no partition to read.
        let must_report = is_replaced && matches!(self.partitions, Partitions::All);
        if listing.begun < self.listings_valid_from || (idle.is_empty() && !must_report) {
            return Ok(());
        }
        let (stream, losses) = listing.continuation(&self.stream, &idle, self.on_loss);
        if !losses.is_empty() {
            self.handle_loss(&losses.join("; "));
        }
        if self.stopped_by.is_some() {
            return Ok(());
        }
        // The last message is read again, if it is still there, to see that it is the same.
        let start = |&partition: &i32| match stream.last_messages.get(&partition) {
            Some(last) if last.offset >= listing.bounds[&partition].first => (partition, Offset::Offset(last.offset)),
            _ => (partition, Offset::Offset(stream.offsets[&partition])),
        };
        // The offsets go in with the assignment: a seek just after it would fail.
        let starts = offsets::list(self.source.topic(), idle.iter().map(start))?;
        for (&partition, &offset) in &stream.offsets {
            if self.stream.offsets.get(&partition).is_some_and(|old| is_replaced || *old != offset) {
                self.jumps.push(Jump { partition, offset });
            }
        }
        if stream != self.stream {
            self.stream = stream;
            self.has_moved = true;
        }
        self.source.consumer.incremental_assign(&starts)?;
        self.assigned.extend(idle.into_iter().map(|partition| (partition, listing.bounds[&partition])));
        Ok(())
    }

    /// Transaction markers take offsets but are no messages. Only the client's own position passes them.
    fn pass_markers(&mut self) {
        let Ok(positions) = self.source.consumer.position() else { return };
        for (partition, position) in offsets::absolute(&positions) {
            if self.assigned.contains_key(&partition)
                && let Some(next) = self.stream.offsets.get_mut(&partition)
                && *next < position
            {
                *next = position;
                self.has_moved = true;
            }
        }
    }

    /// Reports a loss, and stops the reader unless it is to go on.
    pub fn handle_loss(&mut self, cause: &str) {
        match self.on_loss {
            OnLoss::LeaveToCaller => {
                self.stopped_by = Some(cause.into());
                self.unassign();
            }
            OnLoss::Follow(AfterLoss::Stop) => {
                let advice = "To go on regardless, restart with kafka.after_loss = \"continue\" or \"latest\"";
                self.halt(format!("{cause}. {advice}"));
            }
            OnLoss::Follow(AfterLoss::Continue | AfterLoss::Latest) => {
                tracing::error!(topic = self.source.topic(), "going on, as kafka.after_loss says, although {cause}");
                self.source.metrics.losses.inc();
            }
        }
    }

    fn halt(&mut self, cause: String) {
        self.source.report(Status::Halted(cause.clone()));
        self.stopped_by = Some(cause);
        self.unassign();
    }

    fn unassign(&mut self) {
        // The client would keep a partition paused through its next assignment.
        if let Err(error) = pauses::follow(&mut self.paused, &self.source, &[]) {
            tracing::warn!("cannot resume the partitions: {error}");
        }
        self.assigned.clear();
        self.begun = None;
        self.listings_valid_from = Instant::now();
        self.source.request_listing();
        if let Err(error) = self.source.consumer.unassign() {
            tracing::warn!("cannot give up the partitions: {error}");
        }
    }

    fn handle_error(&mut self, error: &KafkaError) {
        match self.errors.remedy(error, !self.assigned.is_empty()) {
            Remedy::ReadOn => {}
            Remedy::Reassign => self.unassign(),
            Remedy::ReassignLater(cause) => self.retry_later(Obstacle::Fetch, cause),
            Remedy::Halt(cause) => self.halt(cause),
        }
    }
}

impl Partitions {
    pub fn contains(&self, partition: i32) -> bool {
        match self {
            Self::All => true,
            Self::Only(partitions) => partitions.contains(&partition),
        }
    }
}

fn comes_after(message: &Fetched, earlier: &Fetched) -> bool {
    message.partition() == earlier.partition() && message.offset() > earlier.offset()
}

pub fn last_message(message: &impl Message) -> LastMessage {
    let time = message.timestamp().to_millis().unwrap_or(0);
    LastMessage { offset: message.offset(), digest: xxh3_64(message.payload().unwrap_or_default()) ^ time as u64 }
}
