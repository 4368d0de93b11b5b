//! The one way from the topic into a learner: a [`ChunkReader`] decodes messages, and an [`Intake`] gives them to it.
//!
//! One machine runs the two on separate threads. A cluster's member runs both on its own.

use std::{sync::Arc, time::Duration};

use rdkafka::{Message, message::BorrowedMessage};

use crate::{
    checkpoint::Stream,
    event::{Built, Context, Events, Notices, Purpose, Rejection},
    kafka::{DeadLetters, MessageParser, NotNow, Partitions, Place, Reader},
    learner::Learn,
    logging::Throttle,
    metrics::Metrics,
    model::Spec,
    wall_clock,
};

/// At most this many bad messages are logged in each window; all are counted.
const LOGGED_PER_WINDOW: u32 = 10;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// A run of the topic's messages, decoded.
pub struct Chunk {
    messages: Messages,
    /// Where the topic has been read to with them.
    pub end: Stream,
}

#[derive(Default)]
struct Messages {
    events: Events,
    /// One for each event if events age, since the learner can then refuse one for its time. Otherwise none.
    places: Vec<Place>,
    rejections: Vec<(Place, Rejection)>,
}

impl Chunk {
    /// The offsets can move without a message.
    pub fn is_empty(&self) -> bool {
        self.messages.events.len() == 0
            && self.messages.events.passed_over() == 0
            && self.messages.rejections.is_empty()
    }
}

pub struct ChunkReader {
    reader: Reader,
    decoding: Decoding,
}

struct Decoding {
    parser: MessageParser,
    events_age: bool,
    has_dead_letters: bool,
    messages: Messages,
}

/// Both halves, for a reader that is to learn under `spec`.
pub fn open(
    reader: Reader,
    parser: MessageParser,
    spec: &Spec,
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
) -> (ChunkReader, Intake) {
    let decoding = Decoding {
        parser,
        events_age: spec.forgetting.is_on(),
        has_dead_letters: dead_letters.is_some(),
        messages: Messages::default(),
    };
    let notices = Notices::new(spec.role_fields(), &spec.settings.input);
    let intake =
        Intake { metrics, dead_letters, last_letter: None, notices, log: Throttle::new(LOGGED_PER_WINDOW, LOG_WINDOW) };
    (ChunkReader { reader, decoding }, intake)
}

impl ChunkReader {
    /// Reads for a short while. `None` if the offsets have not moved.
    pub fn read(&mut self) -> Option<Chunk> {
        // The clock is read once, at the run's first message.
        let mut now = None;
        let end = self.reader.read(|message| {
            let now = *now.get_or_insert_with(wall_clock::milliseconds);
            self.decoding.take(message, now)
        })?;
        let next = Messages { events: self.decoding.messages.events.with_like_capacity(), ..Messages::default() };
        Some(Chunk { messages: std::mem::replace(&mut self.decoding.messages, next), end })
    }

    /// Where the last chunk ended.
    pub fn stream(&self) -> &Stream {
        self.reader.stream()
    }

    pub fn restart(&mut self, stream: Stream, partitions: Partitions) {
        self.reader.restart(stream, partitions);
    }
}

impl Decoding {
    fn take(&mut self, message: &BorrowedMessage<'_>, now: f64) -> Result<(), NotNow> {
        let default_time = message.timestamp().to_millis().map(|milliseconds| milliseconds as f64);
        let context = Context { purpose: Purpose::Learn, now: Some(now), default_time };
        let mut own_place = None;
        let mut place = || {
            let make = || if self.has_dead_letters { Place::with_copy(message) } else { Place::of(message) };
            own_place.get_or_insert_with(make).clone()
        };
        let Messages { events, places, rejections } = &mut self.messages;
        self.parser.parse(message, context, events, |outcome| match outcome {
            Ok(Built::Event) if self.events_age => places.push(place()),
            Ok(_) => {}
            Err(rejection) => rejections.push((place(), rejection)),
        })
    }
}

/// Gives chunks to a learner. Each bad message is counted, logged and sent on from here alone.
pub struct Intake {
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
    /// The partition and offset of the last dead letter. A message with several bad events is sent once.
    last_letter: Option<(i32, i64)>,
    notices: Notices,
    log: Throttle,
}

impl Intake {
    pub fn absorb(&mut self, learner: &mut impl Learn, chunk: &Chunk) {
        if chunk.is_empty() {
            return;
        }
        let _timer = self.metrics.fold_seconds.start_timer();
        let Messages { events, places, rejections } = &chunk.messages;
        for news in self.notices.news(events) {
            tracing::info!("{news}");
        }
        self.last_letter = None;
        self.metrics.passed_over.inc_by(events.passed_over());
        let refusals = learner.observe(events);
        self.metrics.records.inc_by(events.len().saturating_sub(refusals.len()) as u64);
        for refusal in &refusals {
            self.report(refusal.index.map(|index| &places[index]), &refusal.rejection);
        }
        for (place, rejection) in rejections {
            learner.reject(rejection);
            self.report(Some(place), rejection);
        }
    }

    /// Waits for the dead letters so far.
    pub fn flush(&self) -> anyhow::Result<()> {
        self.dead_letters.as_deref().map_or(Ok(()), DeadLetters::flush)
    }

    fn report(&mut self, place: Option<&Place>, rejection: &Rejection) {
        self.metrics.rejected(rejection.reason).inc();
        if let (Some(dead_letters), Some(place)) = (&self.dead_letters, place)
            && self.last_letter.replace((place.partition, place.offset)) != Some((place.partition, place.offset))
        {
            dead_letters.send(place, rejection);
        }
        if self.log.admit() {
            let partition = place.map(|place| place.partition);
            let offset = place.map(|place| place.offset);
            tracing::warn!(partition, offset, reason = rejection.reason.name(), "skipped a message: {rejection}");
        }
    }
}
