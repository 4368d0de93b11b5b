//! From the topic into a learner: a [`ChunkReader`] decodes messages, and an [`Absorber`] gives them to it.
//!
//! One machine runs the two on separate threads. A cluster's member runs both on its own.

use std::{convert::Infallible, sync::Arc, time::Duration};

use super::topics::{JoinTopics, Topics};
use crate::{
    answers::warnings::Alarms,
    app::{
        join::{JoinReader, JoinReaders},
        kafka::{DeadLetters, MessageParser, OnLoss, Partitions, Place, Reader},
        logging::Throttle,
        metrics::Metrics,
        pipeline::{Decoded, Pipeline, Remark},
    },
    base::{setting::SettingError, wall_clock},
    config::Config,
    model::{checkpoint::Stream, learner::Learn, spec::Spec},
};

/// At most this many bad messages are logged in each window; all are counted.
const LOGGED_PER_WINDOW: u32 = 10;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// A run of the topic's messages, decoded.
pub struct Chunk {
    pub decoded: Decoded<Place>,
    /// Where the topic has been read to with them.
    pub end: Stream,
}

impl Chunk {
    /// The offsets can move without a message.
    pub fn is_empty(&self) -> bool {
        self.decoded.is_empty() && self.decoded.join.is_idle()
    }
}

#[expect(clippy::large_enum_variant, reason = "a model has only one")]
pub enum ChunkReader {
    /// For events that carry their labels.
    Labelled {
        reader: Reader,
        parser: MessageParser,
        decoded: Decoded<Place>,
    },
    Joined(JoinReaders),
}

impl ChunkReader {
    pub fn new(config: &Config, spec: &Spec, topics: Topics, alarms: Alarms) -> Result<Self, SettingError> {
        let reader = |source| Reader::new(source, None, OnLoss::Follow(config.kafka.after_loss));
        if topics.joins.is_empty() {
            let parser = MessageParser::new(config, spec.event_builder())?;
            return Ok(Self::Labelled { reader: reader(topics.events), parser, decoded: Decoded::default() });
        }
        let readers = topics.joins.into_iter().enumerate().map(|(look, JoinTopics { impressions, clicks, keys })| {
            let look = spec.looks.get(look);
            JoinReader::new(config, spec, look, reader(impressions), reader(clicks), keys.map(reader), alarms.clone())
        });
        Ok(Self::Joined(JoinReaders::new(readers.collect::<Result<_, _>>()?)))
    }

    /// Reads for a short while. `None` if the position has not moved.
    pub fn read(&mut self) -> Option<Chunk> {
        match self {
            Self::Labelled { reader, parser, decoded } => {
                // The clock is read once, at the run's first message.
                let mut now = None;
                let end = reader.read(|message| {
                    parser.parse_to_learn(message, *now.get_or_insert_with(wall_clock::milliseconds), decoded)
                })?;
                Some(Chunk { decoded: decoded.take(), end })
            }
            Self::Joined(reader) => reader.read().map(|(decoded, end)| Chunk { decoded, end }),
        }
    }

    /// Where the last chunk ended.
    pub fn stream(&self) -> &Stream {
        match self {
            Self::Labelled { reader, .. } => reader.stream(),
            Self::Joined(reader) => reader.stream(),
        }
    }

    pub fn restart(&mut self, stream: Stream, partitions: Partitions) {
        match self {
            Self::Labelled { reader, .. } => reader.restart(stream, partitions),
            Self::Joined(reader) => reader.restart(&stream, &partitions),
        }
    }

    /// Takes note of where a whole cluster stands.
    pub fn follow(&mut self, sum: &Stream) {
        if let Self::Joined(reader) = self {
            reader.follow(sum);
        }
    }
}

/// Gives chunks to a learner. Each bad message is counted, logged and sent on from here alone.
pub struct Absorber {
    metrics: Arc<Metrics>,
    pub dead_letters: Arc<DeadLetters>,
    /// A message with several bad events is sent once.
    last_letter: Option<Place>,
    pipeline: Pipeline,
    log: Throttle,
}

impl Absorber {
    pub fn new(spec: &Spec, metrics: Arc<Metrics>, dead_letters: Arc<DeadLetters>) -> Self {
        let pipeline = Pipeline::new(spec.role_fields(), &spec.settings.input, &spec.settings.transform);
        Self { metrics, dead_letters, last_letter: None, pipeline, log: Throttle::new(LOGGED_PER_WINDOW, LOG_WINDOW) }
    }

    pub fn absorb(&mut self, learner: &mut impl Learn, Chunk { decoded, .. }: &mut Chunk) {
        let Self { metrics, dead_letters, last_letter, pipeline, log } = self;
        let _timer = (!decoded.is_empty()).then(|| metrics.fold_seconds.start_timer());
        let report = |remark: Remark<'_, Place>| {
            match remark {
                Remark::News(news) => tracing::info!("{news}"),
                Remark::Rejected(place, rejection) => {
                    metrics.rejected(rejection.reason).inc();
                    if let Some(place) = place
                        && last_letter.replace(place.clone()).is_none_or(|last| !last.shares_copy_with(place))
                    {
                        dead_letters.send(place, rejection);
                    }
                    if log.admit() {
                        let (partition, offset) = place.map(|place| (place.partition, place.offset)).unzip();
                        let reason = rejection.reason.name();
                        tracing::warn!(partition, offset, reason, "skipped a message: {rejection}");
                    }
                }
            }
            Ok::<_, Infallible>(())
        };
        let Ok(refused) = pipeline.pass(decoded, |decoded| Ok(decoded.teach(learner)), report);
        metrics.join.count(&decoded.join);
        metrics.passed_over.inc_by(decoded.events.passed_over());
        metrics.records.inc_by((decoded.events.len() as u64).saturating_sub(refused as u64 + decoded.join.later_looks));
    }
}
