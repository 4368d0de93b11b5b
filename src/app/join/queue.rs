//! The messages of one partition of impressions, decoded, while they wait for their clicks.

use std::collections::VecDeque;

use rdkafka::Message;

use super::{
    leaps::{self, Dating, NO_TIME},
    timeline::{Arrival, Sight, Timeline},
};
use crate::{
    app::kafka::{Decoded, Keeping, MessageParser, NotNow, Place, Taken, last_message},
    input::{
        clicks::ClickRate,
        event::{Built, Context, Event, Events, LeftOut, Purpose, Rejection},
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
    timeline: Timeline<Waiting>,
    /// These four hold the contents of those messages, in order.
    runs: Runs,
    keys: VecDeque<(Option<u64>, Option<Place>)>,
    left_out: VecDeque<LeftOut>,
    rejections: VecDeque<(Place, Rejection)>,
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
    pub stamped: f64,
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
            keys: VecDeque::new(),
            left_out: VecDeque::new(),
            rejections: VecDeque::new(),
            pushed: 0,
            bytes: 0,
        }
    }

    pub fn push(
        &mut self,
        message: &impl Message,
        parser: &mut MessageParser,
        keeping: Keeping,
        now: f64,
    ) -> Result<Taken, NotNow> {
        let default_time = message.timestamp().to_millis().map(|time| time as f64);
        let mut waiting = Waiting {
            offset: message.offset(),
            last: Some(last_message(message)),
            published: default_time.map_or(now, |time| time.min(now)),
            dated: NO_TIME,
            stamped: NO_TIME,
            usual: NO_TIME,
            impressions_before: self.pushed,
            impressions: 0,
            left_out: 0,
            events: 0,
            rejections: 0,
            passed_over: 0,
            bytes: 0,
        };
        let events = self.runs.newest();
        let events_before = events.len();
        let mut own_place = None;
        let mut place = || own_place.get_or_insert_with(|| keeping.place_of(message)).clone();
        let made = parser.parse(message, Context::of_message(Purpose::Join, now, default_time), events, |outcome| {
            match outcome {
                Ok(Built::Impression(key)) => {
                    self.keys.push_back((Some(key), keeping.places_of_events.then(&mut place)));
                    waiting.impressions += 1;
                }
                Ok(Built::Event) => self.keys.push_back((None, keeping.places_of_events.then(&mut place))),
                Ok(Built::LeftOut(impression)) => {
                    self.left_out.push_back(impression);
                    waiting.dated = waiting.dated.max(impression.time);
                    waiting.left_out += 1;
                    waiting.passed_over += 1;
                }
                Ok(Built::PassedOver) => waiting.passed_over += 1,
                // The reader of the clicks counts those.
                Ok(Built::Click(_)) => {}
                Err(rejection) => {
                    self.rejections.push_back((place(), rejection));
                    waiting.rejections += 1;
                }
            }
        })?;
        waiting.events = (events.len() - events_before) as u32;
        let kept = (waiting.events + waiting.left_out + waiting.rejections) as usize;
        waiting.bytes =
            made + BYTES_PER_MESSAGE * kept + own_place.map_or(0, |_| message.payload().map_or(0, <[u8]>::len));
        let times = (events_before..events.len()).map(|index| events.get(index).response.time.unwrap_or(now));
        waiting.dated = times.fold(waiting.dated, f64::max);
        waiting.stamped = waiting.dated.min(default_time.unwrap_or(now));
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

    pub fn settle(&mut self, grace: f64, sight: Sight, mut arrive: impl FnMut(&Waiting)) {
        self.timeline.settle(grace, sight, |_, usual, waiting| {
            waiting.usual = usual;
            arrive(waiting);
        });
    }

    /// The first message with its arrival, once it has one.
    pub fn front(&self) -> Option<(Arrival, Waiting)> {
        self.timeline.front().map(|(arrival, waiting)| (arrival, *waiting))
    }

    /// Takes out the first message's impressions that are not to be learned. This comes once before [`Self::release`].
    pub fn take_left_out(&mut self) -> impl Iterator<Item = LeftOut> {
        self.left_out.drain(..self.timeline.front().map_or(0, |(_, waiting)| waiting.left_out as usize))
    }

    /// Takes out the first message. `label` is given each of its impressions, with the key and its index in the message,
    /// and those that it has a label for go to `decoded`, at the time `redated` if there is one.
    pub fn release(
        &mut self,
        decoded: &mut Decoded,
        redated: Option<f64>,
        mut label: impl FnMut(&Event<'_>, u64, u32, &mut ClickRate) -> Option<f64>,
    ) {
        let waiting = self.timeline.pop_front();
        let mut index = 0;
        for (key, place) in self.keys.drain(..waiting.events as usize) {
            let mut event = self.runs.take(&mut decoded.events);
            let label = key.map_or(Some(event.response.label), |key| label(&event, key, index, &mut self.rate));
            index += u32::from(key.is_some());
            if let Some(label) = label {
                event.response.time = redated.or(event.response.time);
                decoded.events.push_labelled(&event, label);
                decoded.places.extend(place);
            }
        }
        if waiting.rejections > 0 {
            decoded.rejections.extend(self.rejections.drain(..waiting.rejections as usize));
        }
        decoded.events.pass_over(waiting.passed_over);
        self.bytes -= waiting.bytes;
        self.last_released = waiting.last;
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

    pub fn newest_arrival(&self) -> f64 {
        self.timeline.clock()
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

    /// Such a message finds no click because of its date, so it says nothing of whether clicks are missing.
    pub fn is_misdated(&self, grace: f64) -> bool {
        (self.stamped - self.usual).abs() > leaps::longest_lead(grace)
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

    /// The next event. What its run has noticed goes to `released` with the run's first.
    fn take(&mut self, released: &mut Events) -> Event<'_> {
        while self.next == self.oldest.len() {
            self.oldest = self.later.pop_front().expect("each impression has its event");
            self.next = 0;
            released.add_notes_of(&self.oldest);
        }
        self.next += 1;
        self.oldest.get(self.next - 1)
    }
}
