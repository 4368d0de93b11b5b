//! The messages of one partition of impressions, decoded, while they wait for their clicks.

use std::collections::{VecDeque, vec_deque::Drain};

use rdkafka::Message;

use super::{
    joiner::Reached,
    leaps::{self, Dating, NO_TIME},
    timeline::{Arrival, Timeline},
};
use crate::{
    app::{
        kafka::{MessageParser, NotNow, Place, Taken, last_message, timestamp_of},
        pipeline::{Accepted, Decoded, Outcomes},
    },
    input::{
        clicks::ClickRate,
        event::{Context, Event, Events, LeftOut, Purpose},
    },
    model::checkpoint::{JoinProgress, LastMessage},
};

/// The events are kept in runs of about this size.
const RUN_BYTES: usize = 128 << 10;
/// About what a message takes beside its features, or its copy.
const BYTES_PER_MESSAGE: usize = 100;

pub struct Queue {
    pub rate: ClickRate,
    pub waits_until: Option<f64>,
    /// The last message that has left.
    pub last_released: Option<LastMessage>,
    /// The latest time at which one of its messages was published.
    pub published: f64,
    /// Whether the newest listing shows that its partition has been read to its end.
    pub is_at_end: bool,
    pub timeline: Timeline<Waiting>,
    /// These two hold the contents of those messages, in order.
    runs: Runs,
    outcomes: Outcomes<Place>,
    /// How many impressions have ever come in.
    pushed: u64,
    bytes: usize,
}

/// A message with events, or several in a row that have none.
#[derive(Clone, Copy)]
pub struct Waiting {
    pub offset: i64,
    /// `None` after a loss of offsets.
    last: Option<LastMessage>,
    pub published: f64,
    /// The latest of its events' own times.
    pub dated: f64,
    /// The same, but no later than its Kafka timestamp.
    stamped: f64,
    /// Once it has its arrival: the time then, by most of its partition's clocks.
    pub usual: f64,
    impressions_before: u64,
    impressions: u32,
    left_out: u32,
    /// Those that came with their labels too.
    events: u32,
    rejections: u32,
    passed_over: u64,
    bytes: usize,
}

#[derive(Default)]
struct Runs {
    /// Events are taken from this one, at `next`.
    oldest: Events,
    next: usize,
    later: VecDeque<Events>,
}

impl Queue {
    pub fn new(progress: Option<&JoinProgress>, last_released: Option<LastMessage>) -> Self {
        Self {
            rate: progress.map(|progress| progress.rate).unwrap_or_default(),
            waits_until: progress.and_then(|progress| progress.waits_until),
            last_released,
            published: NO_TIME,
            is_at_end: false,
            timeline: Timeline::starting_at(progress.and_then(|progress| progress.clock)),
            runs: Runs::default(),
            outcomes: Outcomes::default(),
            pushed: 0,
            bytes: 0,
        }
    }

    pub fn push(&mut self, message: &impl Message, parser: &mut MessageParser, now: f64) -> Result<Taken, NotNow> {
        let timestamp = timestamp_of(message);
        let (run, outcomes) = (self.runs.newest(), &mut self.outcomes);
        let (first, passed_over) = (run.len(), run.passed_over());
        let (left_out, rejections) = (outcomes.left_out.len(), outcomes.rejections.len());
        let made = parser.parse(message, Context::of_message(Purpose::Join, now, timestamp), run, outcomes)?;
        // The reader of the clicks counts those.
        outcomes.clicks.clear();

        let times = (first..run.len()).map(|index| run.get(index).response.time.unwrap_or(now));
        let dated = times.chain(outcomes.left_out.range(left_out..).map(|one| one.time)).fold(NO_TIME, f64::max);
        let events = run.len() - first;
        let (left_out, rejections) = (outcomes.left_out.len() - left_out, outcomes.rejections.len() - rejections);
        let waiting = Waiting {
            offset: message.offset(),
            last: Some(last_message(message)),
            published: timestamp.map_or(now, |time| time.min(now)),
            dated,
            stamped: dated.min(timestamp.unwrap_or(now)),
            usual: NO_TIME,
            impressions_before: self.pushed,
            impressions: outcomes.accepted.iter().rev().take(events).filter(|(_, key)| key.is_some()).count() as u32,
            left_out: left_out as u32,
            events: events as u32,
            rejections: rejections as u32,
            passed_over: run.passed_over() - passed_over,
            bytes: made + BYTES_PER_MESSAGE * (events + left_out + rejections),
        };
        self.pushed += u64::from(waiting.impressions);
        self.bytes += waiting.bytes;
        self.published = self.published.max(waiting.published);

        let last = self.timeline.items_mut().next_back();
        match last.filter(|last| last.dated == NO_TIME && waiting.dated == NO_TIME) {
            Some(last) => last.absorb(&waiting),
            None => self.timeline.push(Dating { time: waiting.stamped, read_at: now }, waiting),
        }
        Ok(made)
    }

    /// The first message with its arrival, once it has one.
    pub fn front(&self) -> Option<(Arrival, Waiting)> {
        self.timeline.front().map(|(arrival, waiting)| (arrival, *waiting))
    }

    /// Takes out the first message. Returns what [`Joiner::label`](super::joiner::Joiner::label) needs of it, and moves
    /// the rest to `decoded`.
    pub fn release<'a>(
        &'a mut self,
        decoded: &mut Decoded<Place>,
    ) -> (impl Iterator<Item = (Event<'a>, Accepted<Place>)> + use<'a>, Drain<'a, LeftOut>, &'a mut ClickRate) {
        let waiting = self.timeline.pop_front();
        if waiting.rejections > 0 {
            decoded.outcomes.rejections.extend(self.outcomes.rejections.drain(..waiting.rejections as usize));
        }
        decoded.events.pass_over(waiting.passed_over);
        self.bytes -= waiting.bytes;
        self.last_released = waiting.last;
        let count = waiting.events as usize;
        let events = self.runs.take(count, &mut decoded.events).zip(self.outcomes.accepted.drain(..count));
        (events, self.outcomes.left_out.drain(..waiting.left_out as usize), &mut self.rate)
    }

    /// The offset of the first message, if there is any.
    pub fn first_offset(&self) -> Option<i64> {
        self.timeline.items().next().map(|waiting| waiting.offset)
    }

    /// After a loss, reading goes on at `offset`. What is waiting is still learned, but cannot be read again.
    pub fn rebase(&mut self, offset: i64) {
        for waiting in self.timeline.items_mut() {
            waiting.offset = offset;
            waiting.last = None;
        }
        self.last_released = None;
    }

    /// Whether it is empty, and its partition has no more.
    pub fn is_idle(&self) -> bool {
        self.is_at_end && self.first_offset().is_none()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn impressions_after(&self, time: f64) -> u64 {
        self.timeline.arrived_after(time).next().map_or(0, |waiting| self.pushed - waiting.impressions_before)
    }

    /// No message that has yet to leave arrives before this.
    pub fn earliest_arrival(&self) -> f64 {
        self.timeline.front().map_or(self.timeline.clock(), |(arrival, _)| arrival.earliest)
    }

    pub fn progress(&self, steps: u64) -> JoinProgress {
        JoinProgress { steps, clock: self.timeline.start(), waits_until: self.waits_until, rate: self.rate }
    }
}

impl Waiting {
    pub fn needs_clicks(&self) -> bool {
        self.impressions + self.left_out > 0
    }

    pub fn reached(&self, arrival: f64, grace: f64) -> Reached {
        Reached {
            arrival,
            usual: self.usual,
            is_misdated: (self.stamped - self.usual).abs() > leaps::longest_lead(grace),
        }
    }

    fn absorb(&mut self, next: &Self) {
        self.last = next.last;
        self.rejections += next.rejections;
        self.passed_over += next.passed_over;
        self.bytes += next.bytes;
    }
}

impl Runs {
    fn newest(&mut self) -> &mut Events {
        match self.later.back() {
            Some(run) if run.bytes() < RUN_BYTES => {}
            full => self.later.push_back(full.map(Events::with_like_capacity).unwrap_or_default()),
        }
        self.later.back_mut().expect("there is one now")
    }

    /// The next message's events, which lie in one run. What a run has noticed goes to `released` with its first.
    fn take<'a>(&'a mut self, count: usize, released: &mut Events) -> impl Iterator<Item = Event<'a>> + use<'a> {
        while self.next + count > self.oldest.len() {
            self.oldest = self.later.pop_front().expect("each impression has its event");
            self.next = 0;
            released.add_notes_of(&self.oldest);
        }
        self.next += count;
        (self.next - count..self.next).map(|index| self.oldest.get(index))
    }
}
