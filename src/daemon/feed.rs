//! Starts the threads that bring news to the fold: from the topic on one machine, or from a cluster's summaries.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::{Sender, bounded};

use super::{
    fold::{self, Loan},
    intake::{Chunker, Intake},
    member::Member,
    threads::{Stop, Threads, Worker},
};
use crate::{
    checkpoint::Checkpoint,
    cluster::{Change, Follower, Phase, Role, Update},
    config::Config,
    http::Readiness,
    kafka::{DeadLetters, Outbox, Reader, Source, Status},
    metrics::Metrics,
    statistics::Statistics,
};

/// Enough to keep reading while a batch is folded.
const QUEUED_CHUNKS: usize = 32;
/// A topic is looked at once in so many ticks, and at each tick while someone waits for the result.
const WATCH_TICK: Duration = Duration::from_millis(100);
const WATCH_TICKS: usize = 10;
/// A transaction may take this long, and a second more for each so many bytes of statistics.
const LEAST_TRANSACTION: Duration = Duration::from_secs(10);
const BYTES_PER_SECOND: f64 = 10e6;
/// The broker's default limit.
const LONGEST_TRANSACTION: Duration = Duration::from_secs(900);

/// What both kinds of feed start from.
pub struct Feed<'a> {
    pub config: &'a Config,
    pub threads: &'a Threads,
    pub metrics: Arc<Metrics>,
    pub events: Arc<Source>,
    pub dead_letters: Option<Arc<DeadLetters>>,
    pub state: Checkpoint,
    /// The solver first.
    pub takers: Vec<Sender<Loan>>,
}

pub struct Running {
    pub fold: Worker<Checkpoint>,
    pub readiness: Readiness,
    /// The threads that hold Kafka clients, which should get a moment to close.
    pub clients: Vec<Worker<()>>,
}

impl Feed<'_> {
    pub fn start(self) -> anyhow::Result<Running> {
        self.state.position.stream.iter().for_each(|stream| self.events.reach(stream));
        let watcher = self.watch("watcher", self.events.clone())?;
        let mut running = if self.config.cluster.is_on() { self.start_in_cluster()? } else { self.start_alone()? };
        running.clients.push(watcher);
        Ok(running)
    }

    fn intake(&self) -> (Reader, Chunker, Intake) {
        (
            Reader::new(self.events.clone(), self.state.position.stream.clone(), self.config.kafka.after_loss),
            Chunker::new(&self.state.learner.spec, self.dead_letters.is_some()),
            Intake::new(self.metrics.clone(), self.dead_letters.clone()),
        )
    }

    fn start_alone(self) -> anyhow::Result<Running> {
        let ((mut reader, mut chunker, mut intake), (sender, chunks)) = (self.intake(), bounded(QUEUED_CHUNKS));
        let Self { threads, metrics, events, state, takers, .. } = self;
        let read = events.clone();
        let reader = threads.spawn("reader", move |stop| {
            while !stop.wait(Duration::ZERO) {
                let moved = reader.read(|message| chunker.take(message)).inspect(|stream| read.reach(stream));
                if moved.is_some_and(|stream| sender.send((chunker.finish(), stream)).is_err()) {
                    break;
                }
            }
            Ok(())
        })?;
        let fold = threads.spawn("fold", move |_| {
            Ok(fold::run(state, &chunks, &takers, &metrics, |state, (chunk, stream)| {
                state.position.stream = Some(stream);
                (chunk.messages() > 0).then(|| intake.absorb(&mut state.learner, &chunk)).is_some()
            }))
        })?;
        Ok(Running { fold, readiness: Box::new(move |_| readiness(&events)), clients: vec![reader] })
    }

    fn start_in_cluster(mut self) -> anyhow::Result<Running> {
        let Config { kafka, cluster, .. } = self.config;
        let summaries = Arc::new(Source::new(kafka, &cluster.summaries_topic, self.metrics.summaries.clone())?);
        let mut follower = Follower::new(summaries.clone(), &self.state, &kafka.topic);
        let (progress, mut clients) =
            (follower.progress.clone(), vec![self.watch("summary watcher", summaries.clone())?]);
        if cluster.role == Role::Learn {
            let ((reader, chunker, intake), (to_member, loans), spec) =
                (self.intake(), bounded(0), &self.state.learner.spec);
            let bytes = 8.0
                * Statistics::sums(spec.settings.features.dimension, spec.degree())
                * (1 + spec.memory.copies()) as f64;
            let timeout =
                (LEAST_TRANSACTION + Duration::from_secs((bytes / BYTES_PER_SECOND) as u64)).min(LONGEST_TRANSACTION);
            let member = Member {
                outbox: Outbox::new(kafka, &cluster.summaries_topic, timeout),
                kafka: kafka.clone(),
                settings: cluster.clone(),
                summaries: summaries.clone(),
                progress: progress.clone(),
                metrics: self.metrics.clone(),
                sum: self.state.clone(),
                reader,
                chunker,
                intake,
                loans,
            };
            clients.push(self.threads.spawn("member", move |stop| member.run(stop))?);
            self.takers.push(to_member);
        }
        // A summary can be as large as the model.
        let ((sender, updates), Self { threads, metrics, events, state, takers, .. }) = (bounded::<Update>(0), self);
        clients.push(threads.spawn("follower", move |stop| {
            while !stop.wait(Duration::ZERO) && follower.follow()?.is_none_or(|update| sender.send(update).is_ok()) {}
            Ok(())
        })?);
        let lagging = events.clone();
        let fold = threads.spawn("fold", move |_| {
            Ok(fold::run(state, &updates, &takers, &metrics, |state, Update { changes, position }| {
                position.stream.iter().for_each(|stream| lagging.reach(stream));
                state.position = position;
                let apply = |change| match change {
                    Change::Add(delta) => state.learner.merge(delta),
                    Change::Replace(learner) => state.learner = learner,
                };
                changes.into_iter().map(apply).count() > 0
            }))
        })?;
        let readiness = move |served: u64| match (readiness(&summaries), progress.phase()) {
            (Err(cause), _) => Err(format!("cluster.summaries_topic: {cause}")),
            (_, Phase::Live(messages)) if served >= messages => readiness(&events),
            (_, Phase::Seeking | Phase::Unfounded) => Err("waiting for a snapshot in cluster.summaries_topic".into()),
            _ => Err("catching up with the cluster".into()),
        };
        Ok(Running { fold, readiness: Box::new(readiness), clients })
    }

    fn watch(&self, name: &'static str, source: Arc<Source>) -> std::io::Result<Worker<()>> {
        self.threads.spawn(name, move |stop: &Stop| {
            while !stop.wait(Duration::ZERO) {
                source.watch();
                (0..WATCH_TICKS).any(|_| stop.wait(WATCH_TICK) || source.is_awaited());
            }
            Ok(())
        })
    }
}

fn readiness(source: &Source) -> Result<String, String> {
    match source.status() {
        status @ (Status::Consuming | Status::WaitingForTopic) => Ok(status.to_string()),
        status => Err(status.to_string()),
    }
}
