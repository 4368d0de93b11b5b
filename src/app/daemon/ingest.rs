//! The one way from the topic into a learner: a [`ChunkReader`] decodes messages, and an [`Absorber`] gives them to it.
//!
//! One machine runs the two on separate threads. A cluster's member runs both on its own.

use std::{sync::Arc, time::Duration};

use rdkafka::Message;

use crate::{
    app::{
        join::JoinReader,
        kafka::{DeadLetters, Decoded, Fetched, Keeping, MessageParser, NotNow, Partitions, Place, Reader, Taken},
        logging::Throttle,
        metrics::Metrics,
    },
    base::wall_clock,
    input::{
        event::{Built, Context, Purpose, Rejection},
        survey::Notices,
    },
    model::{checkpoint::Stream, learner::Learn, spec::Spec},
};

/// At most this many bad messages are logged in each window; all are counted.
const LOGGED_PER_WINDOW: u32 = 10;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// A run of the topic's messages, decoded.
pub struct Chunk {
    decoded: Decoded,
    /// Where the topic has been read to with them.
    pub end: Stream,
}

impl Chunk {
    pub fn bytes(&self) -> usize {
        self.decoded.events.bytes()
    }

    /// The offsets can move without a message.
    pub fn is_empty(&self) -> bool {
        self.decoded.is_empty() && self.decoded.join.is_idle()
    }
}

pub enum ChunkReader {
    Labelled(Box<LabelledReader>),
    Joined(Box<JoinReader>),
}

/// For events that carry their labels.
pub struct LabelledReader {
    reader: Reader,
    parser: MessageParser,
    decoded: Decoded,
}

impl ChunkReader {
    pub fn of_labelled(reader: Reader, parser: MessageParser, keeping: Keeping) -> Self {
        Self::Labelled(Box::new(LabelledReader { reader, parser, decoded: Decoded::new(keeping) }))
    }

    /// Reads for a short while. `None` if the position has not moved.
    pub fn read(&mut self) -> Option<Chunk> {
        match self {
            Self::Labelled(reader) => reader.read(),
            Self::Joined(reader) => reader.read().map(|(decoded, end)| Chunk { decoded, end }),
        }
    }

    /// Where the last chunk ended.
    pub fn stream(&self) -> &Stream {
        match self {
            Self::Labelled(labelled) => labelled.reader.stream(),
            Self::Joined(reader) => reader.stream(),
        }
    }

    pub fn restart(&mut self, stream: Stream, partitions: Partitions) {
        match self {
            Self::Labelled(labelled) => labelled.reader.restart(stream, partitions),
            Self::Joined(reader) => reader.restart(stream, partitions),
        }
    }

    /// Takes note of where a whole cluster stands.
    pub fn follow(&mut self, sum: &Stream) {
        if let Self::Joined(reader) = self {
            reader.follow(sum);
        }
    }
}

impl LabelledReader {
    fn read(&mut self) -> Option<Chunk> {
        // The clock is read once, at the run's first message.
        let mut now = None;
        let end = self.reader.read(|message| {
            let now = *now.get_or_insert_with(wall_clock::milliseconds);
            decode(message, &mut self.parser, now, &mut self.decoded)
        })?;
        let next = Decoded { events: self.decoded.events.with_like_capacity(), ..Decoded::new(self.decoded.keeping) };
        Some(Chunk { decoded: std::mem::replace(&mut self.decoded, next), end })
    }
}

fn decode(message: &Fetched, parser: &mut MessageParser, now: f64, decoded: &mut Decoded) -> Result<Taken, NotNow> {
    let default_time = message.timestamp().to_millis().map(|milliseconds| milliseconds as f64);
    let context = Context::of_message(Purpose::Learn, now, default_time);
    let Decoded { keeping, events, places, rejections, .. } = decoded;
    let mut own_place = None;
    let mut place = || own_place.get_or_insert_with(|| keeping.place_of(message)).clone();
    parser.parse(message, context, events, |outcome| match outcome {
        Ok(Built::Event) if keeping.places_of_events => places.push(place()),
        Ok(_) => {}
        Err(rejection) => rejections.push((place(), rejection)),
    })
}

/// Gives chunks to a learner. Each bad message is counted, logged and sent on from here alone.
pub struct Absorber {
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
    /// A message with several bad events is sent once.
    last_letter: Option<Place>,
    notices: Notices,
    log: Throttle,
}

impl Absorber {
    pub fn new(spec: &Spec, metrics: Arc<Metrics>, dead_letters: Option<Arc<DeadLetters>>) -> Self {
        let notices = Notices::new(spec.role_fields(), &spec.settings.input, &spec.settings.transform);
        Self { metrics, dead_letters, last_letter: None, notices, log: Throttle::new(LOGGED_PER_WINDOW, LOG_WINDOW) }
    }

    pub fn absorb(&mut self, learner: &mut impl Learn, chunk: &Chunk) {
        let Decoded { events, places, rejections, join, .. } = &chunk.decoded;
        learner.count_join(join);
        self.metrics.join.count(join);
        if chunk.decoded.is_empty() {
            return;
        }
        let _timer = self.metrics.fold_seconds.start_timer();
        for news in self.notices.news(events) {
            tracing::info!("{news}");
        }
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
            && self.last_letter.replace(place.clone()).is_none_or(|last| !last.shares_copy_with(place))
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
