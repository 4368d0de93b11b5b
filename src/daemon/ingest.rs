//! The one way from the topic into a learner: a [`ChunkReader`] decodes messages, and an [`Intake`] gives them to it.
//!
//! One machine runs the two on separate threads. A cluster's member runs both on its own.

use std::{sync::Arc, time::Duration};

use rdkafka::{Message, message::BorrowedMessage};

use crate::{
    checkpoint::Stream,
    decode::{DecodeError, Decoder},
    event::{Builder, Context, Events, Purpose, Rejection, RoleNotice},
    kafka::{DeadLetters, NotNow, Partitions, Place, Reader},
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
        self.messages.events.len() == 0 && self.messages.rejections.is_empty()
    }
}

pub struct ChunkReader {
    reader: Reader,
    decoding: Decoding,
}

struct Decoding {
    decoder: Box<dyn Decoder>,
    builder: Builder,
    events_age: bool,
    has_dead_letters: bool,
    messages: Messages,
}

/// Both halves, for a reader that is to learn under `spec`.
pub fn open(
    reader: Reader,
    decoder: Box<dyn Decoder>,
    spec: &Spec,
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
) -> (ChunkReader, Intake) {
    let decoding = Decoding {
        decoder,
        builder: spec.event_builder(),
        events_age: spec.forgetting.is_on(),
        has_dead_letters: dead_letters.is_some(),
        messages: Messages::default(),
    };
    let roles = RoleNotice::new(spec.role_fields());
    let intake = Intake { metrics, dead_letters, roles, log: Throttle::new(LOGGED_PER_WINDOW, LOG_WINDOW) };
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
        // A tombstone counts as an empty message.
        let payload = message.payload().unwrap_or_default();
        let place = || if self.has_dead_letters { Place::with_copy(message) } else { Place::of(message) };
        let Messages { events, places, rejections } = &mut self.messages;
        match self.builder.build(context, events, |draft| self.decoder.decode(payload, draft)) {
            Ok(()) if self.events_age => places.push(place()),
            Ok(()) => {}
            Err(DecodeError::Rejected(rejection)) => rejections.push((place(), rejection)),
            Err(DecodeError::NotNow(cause)) => return Err(NotNow(cause)),
        }
        Ok(())
    }
}

/// Gives chunks to a learner. Each bad message is counted, logged and sent on from here alone.
pub struct Intake {
    metrics: Arc<Metrics>,
    dead_letters: Option<Arc<DeadLetters>>,
    roles: RoleNotice,
    log: Throttle,
}

impl Intake {
    pub fn absorb(&mut self, learner: &mut impl Learn, chunk: &Chunk) {
        if chunk.is_empty() {
            return;
        }
        let _timer = self.metrics.fold_seconds.start_timer();
        let Messages { events, places, rejections } = &chunk.messages;
        if let Some(news) = self.roles.news(events) {
            tracing::info!("{news}");
        }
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
        if let (Some(dead_letters), Some(place)) = (&self.dead_letters, place) {
            dead_letters.send(place, rejection);
        }
        if self.log.admit() {
            let partition = place.map(|place| place.partition);
            let offset = place.map(|place| place.offset);
            tracing::warn!(partition, offset, reason = rejection.reason.name(), "skipped a message: {rejection}");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{
        sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
        time::Instant,
    };

    use rdkafka::mocking::MockCluster;

    use super::*;
    use crate::{
        config::Config,
        decode::JsonDecoder,
        event::Draft,
        kafka::{OnLoss, Publisher, Source, Status},
        learner::Learner,
    };

    /// Needs a registry for one message.
    struct NeedsRegistry {
        is_up: Arc<AtomicBool>,
        refusals: Arc<AtomicUsize>,
    }

    impl Decoder for NeedsRegistry {
        fn decode(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), DecodeError> {
            JsonDecoder::default().decode(message, draft)?;
            if message.starts_with(br#"{"id": "3""#) && !self.is_up.load(SeqCst) {
                self.refusals.fetch_add(1, SeqCst);
                return Err(DecodeError::NotNow("the registry is down".into()));
            }
            Ok(())
        }
    }

    #[tokio::test(flavor = "multi_thread")]
    async fn a_message_that_cannot_be_decoded_yet_holds_the_offset_and_counts_once_later() {
        let broker = MockCluster::new(1).unwrap();
        broker.create_topic("t", 1, 1).unwrap();
        let config =
            Config::from_toml(&format!("kafka = {{brokers = '{}', topic = 't'}}", broker.bootstrap_servers())).unwrap();
        let messages = Vec::from_iter((0..6).map(|id| format!(r#"{{"id": "{id}", "y": 1}}"#)));
        let messages = Vec::from_iter(messages.iter().map(String::as_bytes));
        assert!(Publisher::new(&config.kafka).unwrap().publish(&messages).await.is_empty());

        let spec = config.spec().unwrap();
        let metrics = Arc::new(Metrics::new(&config.metrics).unwrap());
        let source = Arc::new(Source::new(&config.kafka, "t", metrics.events.clone()).unwrap());
        let (is_up, refusals) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        let decoder = Box::new(NeedsRegistry { is_up: is_up.clone(), refusals: refusals.clone() });
        let reader = Reader::new(source.clone(), None, OnLoss::Follow(config.kafka.after_loss));
        let (mut chunks, mut intake) = open(reader, decoder, &spec, metrics, None);
        let mut learner = Learner::new(spec);
        let mut read_until = |is_done: &dyn Fn(&Learner) -> bool| {
            let start = Instant::now();
            while !is_done(&learner) {
                assert!(start.elapsed() < Duration::from_secs(60));
                source.watch();
                if let Some(chunk) = chunks.read() {
                    intake.absorb(&mut learner, &chunk);
                }
            }
            source.watch();
            let state = learner.state();
            (state.counts.records, state.counts.total_rejected(), state.columns(), chunks.stream().offsets[&0])
        };

        assert_eq!(read_until(&|_| refusals.load(SeqCst) >= 3), (3, 0, 1 + 3, 3));
        assert_eq!(source.status(), Status::Unavailable("the registry is down".into()));
        is_up.store(true, SeqCst);
        assert_eq!(read_until(&|learner| learner.state().counts.records >= 6), (6, 0, 1 + 6, 6));
        assert_eq!(source.status(), Status::Consuming);
    }
}
