//! Starts the fold, and the threads that bring it news: from the topic on one machine, or from a cluster's summaries.

use std::{io, sync::Arc, time::Duration};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    fold::{self, Changed, Interest, Live, Subscriber},
    ingest::{Chunk, ChunkReader, Intake},
    member::Member,
    threads::{Stop, Threads, Worker},
    upkeep::Summaries,
};
use crate::{
    checkpoint::Stream,
    cluster::{Change, Follower, Phase, Progress, Update},
    config::{Config, Role},
    http::Readiness,
    joining::{JoinReader, JoinSources},
    kafka::{DeadLetters, Keeping, MessageParser, OnLoss, Partitions, Reader, Source, Status},
    metrics::{Metrics, TopicMetrics},
    setting::SettingError,
    warnings::Alarms,
};

/// Enough to keep reading while a batch is folded.
const QUEUED_CHUNKS: usize = 32;
/// A topic is surveyed once in so many ticks, and at each tick while a reader waits for the result.
const WATCH_TICK: Duration = Duration::from_millis(100);
const WATCH_TICKS: usize = 10;

/// What both kinds of feed start from.
pub struct Feed<'a> {
    pub config: &'a Config,
    pub threads: &'a Threads,
    pub metrics: Arc<Metrics>,
    pub topics: Topics,
    pub alarms: Alarms,
    pub dead_letters: Option<Arc<DeadLetters>>,
}

/// The consumers of the events' topics.
#[derive(Clone)]
pub struct Topics {
    pub events: Arc<Source>,
    /// These two are for a join.
    clicks: Option<Arc<Source>>,
    keys: Option<Arc<Source>>,
}

impl Topics {
    pub fn new(config: &Config, metrics: &Metrics) -> Result<Self, SettingError> {
        let source =
            |topic: &str, metrics: &TopicMetrics| Source::new(&config.kafka, topic, metrics.clone()).map(Arc::new);
        let joins = config.join.is_on() && config.cluster.role == Role::Learn;
        Ok(Self {
            events: source(&config.kafka.topic, &metrics.events)?,
            clicks: joins.then(|| source(config.clicks_topic(), &metrics.clicks)).transpose()?,
            keys: (joins && config.join.deduplicate)
                .then(|| source(&config.kafka.topic, &metrics.events.unpublished()))
                .transpose()?,
        })
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Source>> {
        [&self.events].into_iter().chain(&self.clicks).chain(&self.keys)
    }

    fn readiness(&self) -> Result<String, String> {
        let status = topic_readiness(&self.events)?;
        for source in self.clicks.iter().chain(&self.keys) {
            topic_readiness(source).map_err(|cause| format!("the join's reader of {}: {cause}", source.topic()))?;
        }
        Ok(status)
    }
}

pub struct Running {
    pub fold: Worker<Live>,
    pub readiness: Readiness,
    /// The threads that hold Kafka clients, which should get a moment to close.
    pub clients: Vec<Worker<()>>,
}

impl Feed<'_> {
    pub fn start(self, live: Live, subscribers: Vec<Subscriber>) -> anyhow::Result<Running> {
        if let Some(stream) = &live.position.stream {
            self.topics.events.measure_lag_from(stream);
        }
        let watchers: io::Result<Vec<_>> =
            self.topics.all().map(|source| self.start_watcher("watcher", source.clone())).collect();
        let watchers = watchers?;
        let mut running = if self.config.cluster.is_on() {
            self.start_in_cluster(live, subscribers)?
        } else {
            self.start_alone(live, subscribers)?
        };
        running.clients.extend(watchers);
        Ok(running)
    }

    fn start_alone(&self, live: Live, subscribers: Vec<Subscriber>) -> anyhow::Result<Running> {
        let (chunk_reader, mut intake) = self.open_ingest(&live)?;
        let (to_fold, chunks) = bounded(QUEUED_CHUNKS);
        let events = self.topics.events.clone();
        let reader = self.threads.spawn("reader", move |stop| {
            read_chunks(chunk_reader, &events, &to_fold, stop);
            Ok(())
        })?;
        let fold = self.start_fold(live, chunks, subscribers, move |live, chunk: Chunk| {
            let waiting_clicks = live.learner.state().counts.join.waiting.clone();
            intake.absorb(&mut live.learner, &chunk);
            let is_unchanged = chunk.is_empty() && live.learner.state().counts.join.waiting == waiting_clicks;
            let changed = if is_unchanged { Changed::Position } else { Changed::Model };
            live.position.stream = Some(chunk.end);
            changed
        })?;
        let topics = self.topics.clone();
        Ok(Running { fold, readiness: Box::new(move |_| topics.readiness()), clients: vec![reader] })
    }

    fn start_in_cluster(&self, live: Live, mut subscribers: Vec<Subscriber>) -> anyhow::Result<Running> {
        let Config { kafka, cluster, .. } = self.config;
        let summaries = Arc::new(Source::new(kafka, &cluster.summaries_topic, self.metrics.summaries.clone())?);
        let follower = Follower::new(summaries.clone(), live.learner.state(), &live.position, &kafka.topic);
        let progress = follower.progress();
        let mut clients = vec![self.start_watcher("summary watcher", summaries.clone())?];

        if cluster.role == Role::Learn {
            let (subscriber, handoffs) = fold::subscribe(Interest::Any);
            subscribers.push(subscriber);
            let (chunks, intake) = self.open_ingest(&live)?;
            let member = Member {
                kafka: kafka.clone(),
                interval: cluster.interval,
                chunks,
                intake,
                summaries: Summaries::new(self.config, summaries.clone(), self.metrics.clone()),
                progress: progress.clone(),
                handoffs,
                metrics: self.metrics.clone(),
                sum: live.checkpoint(),
            };
            clients.push(self.threads.spawn("member", move |stop| member.run(stop))?);
        }

        // Nothing is queued, since a summary can be as large as the model.
        let (to_fold, updates) = bounded(0);
        clients.push(self.threads.spawn("follower", move |stop| follow_summaries(follower, &to_fold, stop))?);
        let events = self.topics.events.clone();
        let fold =
            self.start_fold(live, updates, subscribers, move |live, update| apply_update(live, update, &events))?;

        let topics = self.topics.clone();
        let readiness = move |served: u64| cluster_readiness(&topics, &summaries, &progress, served);
        Ok(Running { fold, readiness: Box::new(readiness), clients })
    }

    fn open_ingest(&self, live: &Live) -> anyhow::Result<(ChunkReader, Intake)> {
        let spec = &live.learner.state().spec;
        let keeping = Keeping { places_of_events: spec.forgetting.is_on(), copies: self.dead_letters.is_some() };
        let Topics { events, clicks, keys } = self.topics.clone();
        let start = live.position.stream.clone().unwrap_or_else(|| Stream::at_start_of(events.topic()));
        let mut reader = match clicks {
            Some(clicks) => {
                let sources = JoinSources { impressions: events, clicks, keys };
                ChunkReader::Joined(Box::new(JoinReader::new(
                    self.config,
                    spec,
                    sources,
                    keeping,
                    self.alarms.clone(),
                )?))
            }
            None => {
                let reader = Reader::new(events, None, OnLoss::Follow(self.config.kafka.after_loss));
                ChunkReader::of_labelled(reader, MessageParser::new(self.config, spec.event_builder())?, keeping)
            }
        };
        reader.restart(start, Partitions::All);
        Ok((reader, Intake::new(spec, self.metrics.clone(), self.dead_letters.clone())))
    }

    fn start_fold<T: Send + 'static>(
        &self,
        live: Live,
        arrivals: Receiver<T>,
        subscribers: Vec<Subscriber>,
        apply: impl FnMut(&mut Live, T) -> Changed + Send + 'static,
    ) -> io::Result<Worker<Live>> {
        let metrics = self.metrics.clone();
        self.threads.spawn("fold", move |_| Ok(fold::run(live, &arrivals, &subscribers, &metrics, apply)))
    }

    fn start_watcher(&self, name: &'static str, source: Arc<Source>) -> io::Result<Worker<()>> {
        self.threads.spawn(name, move |stop| {
            while !stop.is_requested() {
                source.watch();
                for _ in 0..WATCH_TICKS {
                    if stop.wait(WATCH_TICK) || source.is_survey_awaited() {
                        break;
                    }
                }
            }
            Ok(())
        })
    }
}

fn read_chunks(mut reader: ChunkReader, events: &Source, to_fold: &Sender<Chunk>, stop: &Stop) {
    while !stop.is_requested() {
        let Some(chunk) = reader.read() else { continue };
        events.measure_lag_from(&chunk.end);
        if to_fold.send(chunk).is_err() {
            break;
        }
    }
}

fn follow_summaries(mut follower: Follower, to_fold: &Sender<Update>, stop: &Stop) -> anyhow::Result<()> {
    while !stop.is_requested() {
        let Some(update) = follower.follow()? else { continue };
        if to_fold.send(update).is_err() {
            break;
        }
    }
    Ok(())
}

fn apply_update(live: &mut Live, Update { changes, position }: Update, events: &Source) -> Changed {
    if let Some(stream) = &position.stream {
        events.measure_lag_from(stream);
    }
    live.position = position;
    let changed = if changes.is_empty() { Changed::Position } else { Changed::Model };
    for change in changes {
        match change {
            Change::Add(delta) => live.learner.merge(delta),
            Change::Replace(learner) => live.learner = learner,
        }
    }
    changed
}

fn topic_readiness(source: &Source) -> Result<String, String> {
    match source.status() {
        status @ (Status::Consuming | Status::WaitingForTopic) => Ok(status.to_string()),
        status => Err(status.to_string()),
    }
}

/// An instance is ready once the posterior that it serves, of so many messages, has caught up with the summaries.
fn cluster_readiness(topics: &Topics, summaries: &Source, progress: &Progress, served: u64) -> Result<String, String> {
    topic_readiness(summaries).map_err(|cause| format!("cluster.summaries_topic: {cause}"))?;
    match progress.phase() {
        Phase::Live { messages } if served >= messages => topics.readiness(),
        Phase::Live { .. } | Phase::CatchingUp => Err("catching up with the cluster".into()),
        Phase::Seeking | Phase::Unfounded => Err("waiting for a snapshot in cluster.summaries_topic".into()),
    }
}
