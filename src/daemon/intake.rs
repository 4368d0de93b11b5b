//! Turns the topic's messages into chunks of events, and deals with the bad ones.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{Message, message::BorrowedMessage};

use crate::{
    event::{Events, Parser, Purpose, Rejection},
    kafka::{DeadLetters, Place},
    learner::{Learner, Spec},
    metrics::Metrics,
};

/// At most this many bad messages are logged in each window; all are counted.
const LOGGED_PER_WINDOW: u32 = 10;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// A run of messages, parsed.
#[derive(Default)]
pub struct Chunk {
    events: Events,
    /// Of each event, if the learner can still refuse it.
    places: Vec<Place>,
    rejections: Vec<(Place, Rejection)>,
}

impl Chunk {
    pub fn messages(&self) -> usize {
        self.events.len() + self.rejections.len()
    }
}

/// Fills one chunk after another.
pub struct Chunker {
    parser: Parser,
    has_dead_letters: bool,
    events_age: bool,
    chunk: Chunk,
}

impl Chunker {
    pub fn new(spec: &Spec, has_dead_letters: bool) -> Self {
        Self {
            parser: spec.parser(),
            has_dead_letters,
            events_age: spec.memory.median_age().is_some(),
            chunk: Chunk::default(),
        }
    }

    /// A tombstone counts as an empty message.
    pub fn take(&mut self, message: &BorrowedMessage<'_>) {
        let Self { parser, chunk, .. } = self;
        if chunk.messages() == 0 {
            parser.now = Some(jiff::Timestamp::now().as_millisecond() as f64);
        }
        parser.default_time = message.timestamp().to_millis().map(|milliseconds| milliseconds as f64);
        match parser.parse(message.payload().unwrap_or_default(), Purpose::Learn, &mut chunk.events) {
            Ok(()) => chunk.places.extend(self.events_age.then(|| Place::of(message, self.has_dead_letters))),
            Err(rejection) => chunk.rejections.push((Place::of(message, self.has_dead_letters), rejection)),
        }
    }

    pub fn finish(&mut self) -> Chunk {
        let fresh = Chunk { events: self.chunk.events.with_like_capacity(), ..Chunk::default() };
        std::mem::replace(&mut self.chunk, fresh)
    }
}

/// Gives chunks to a learner. Each bad message is counted, logged and sent on from here alone.
pub struct Intake {
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
    window_start: Instant,
    logged: u32,
}

impl Intake {
    pub fn new(metrics: Arc<Metrics>, dead_letters: Option<Arc<DeadLetters>>) -> Self {
        Self { metrics, dead_letters, window_start: Instant::now(), logged: 0 }
    }

    pub fn absorb(&mut self, learner: &mut Learner, chunk: &Chunk) {
        let _timer = self.metrics.fold_seconds.start_timer();
        let refused = learner.observe(&chunk.events);
        self.metrics.records.inc_by(chunk.events.len().saturating_sub(refused.len()) as u64);

        refused.iter().for_each(|(index, rejection)| self.report(index.map(|index| &chunk.places[index]), rejection));
        for (place, rejection) in &chunk.rejections {
            learner.reject(rejection.reason);
            self.report(Some(place), rejection);
        }
    }

    /// Waits for the dead letters so far.
    pub fn flush(&self) -> anyhow::Result<()> {
        self.dead_letters.as_deref().map_or(Ok(()), DeadLetters::flush)
    }

    fn report(&mut self, place: Option<&Place>, rejection: &Rejection) {
        self.metrics.rejected(rejection.reason).inc();
        if let Some((dead_letters, place)) = self.dead_letters.as_ref().zip(place) {
            dead_letters.send(place, rejection);
        }
        if self.window_start.elapsed() >= LOG_WINDOW {
            (self.window_start, self.logged) = (Instant::now(), 0);
        }
        if self.logged < LOGGED_PER_WINDOW {
            self.logged += 1;
            let (partition, offset) = place.map(|place| (place.partition, place.offset)).unzip();
            tracing::warn!(partition, offset, reason = rejection.reason.name(), "skipped a message: {rejection}");
        }
    }
}
