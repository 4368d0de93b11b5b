//! Starts the fold, and the threads that bring it news: from the topic on one machine, or from a cluster's summaries.

use std::{io, sync::Arc};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    fold::{self, Changed, Live, Subscriber},
    ingest::{Absorber, ChunkReader},
    member::Member,
    readiness::{CatchingUp, Probe},
    reading::{self, Coming, QUEUED_CHUNKS},
    threads::{Stop, Threads, Worker},
    topics::{Topics, start_watcher},
    upkeep::Summaries,
};
use crate::{
    answers::warnings::Alarms,
    app::{
        cluster::{Change, Follower, Update},
        kafka::{DeadLetters, Partitions, Source},
        metrics::Metrics,
    },
    config::{Config, Role},
    model::checkpoint::Stream,
};

/// What both kinds of feed start from.
pub struct Feed<'a> {
    pub config: &'a Config,
    pub threads: &'a Threads,
    pub metrics: &'a Arc<Metrics>,
    pub topics: Topics,
    pub alarms: Alarms,
    pub dead_letters: &'a Arc<DeadLetters>,
}

pub struct Running {
    pub fold: Worker<Live>,
    /// The threads that hold Kafka clients, which should get a moment to close.
    pub clients: Vec<Worker<()>>,
    pub events: Arc<Source>,
}

impl Feed<'_> {
    pub fn start(self, live: Live, subscribers: Vec<Subscriber>) -> anyhow::Result<(Running, Probe)> {
        if let Some(stream) = &live.position.stream {
            self.topics.events.measure_lag_from(stream);
        }
        let watchers = self.topics.start_watchers(self.config, self.threads, &self.alarms)?;
        let catching_up = CatchingUp::new(self.topics.events.clone(), &live);
        let mut probe = Probe { topics: self.topics.clone(), cluster: None, catching_up };
        let mut running = if self.config.cluster.is_on() {
            self.start_in_cluster(live, subscribers, &mut probe)?
        } else {
            self.start_alone(live, subscribers, &probe)?
        };
        running.clients.extend(watchers);
        Ok((running, probe))
    }

    fn start_alone(&self, live: Live, subscribers: Vec<Subscriber>, probe: &Probe) -> anyhow::Result<Running> {
        let (chunk_reader, mut absorber) = self.open_ingest(&live)?;
        let parsers = reading::start_parsers(self.config, live.learner.spec(), self.threads)?;
        let (to_fold, chunks) = bounded(QUEUED_CHUNKS);
        let events = self.topics.events.clone();
        let reader = self.threads.spawn("reader", move |stop| {
            reading::read_runs(chunk_reader, parsers.as_ref(), &events, &to_fold, stop);
            Ok(())
        })?;
        let fold = self.start_fold(live, chunks, subscribers, probe, move |live, coming: Coming| {
            let mut chunk = coming.wait();
            let waiting_clicks = live.learner.counts().join.waiting.clone();
            absorber.absorb(&mut live.learner, &mut chunk);
            let is_unchanged = chunk.is_empty() && live.learner.counts().join.waiting == waiting_clicks;
            live.position.stream = Some(chunk.end);
            if is_unchanged { Changed::Position } else { Changed::Model }
        })?;
        Ok(Running { fold, clients: vec![reader], events: self.topics.events.clone() })
    }

    fn start_in_cluster(
        &self,
        mut live: Live,
        mut subscribers: Vec<Subscriber>,
        probe: &mut Probe,
    ) -> anyhow::Result<Running> {
        let Config { kafka, cluster, .. } = self.config;
        let events = self.topics.events.clone();
        let summaries = Arc::new(Source::new(kafka, &cluster.summaries_topic, self.metrics.summaries.clone(), None)?);
        let follower = Follower::new(summaries.clone(), live.learner.settled().state(), &live.position, &kafka.topic);
        probe.cluster = Some((summaries.clone(), follower.progress()));
        let mut clients = vec![start_watcher(self.threads, summaries.clone())?];

        if cluster.role == Role::Learn {
            let (subscriber, handoffs) = fold::subscribe(Changed::Position);
            subscribers.push(subscriber);
            let (chunks, absorber) = self.open_ingest(&live)?;
            let member = Member {
                group: None,
                partitions: Default::default(),
                kafka: kafka.clone(),
                events: events.clone(),
                interval: cluster.interval,
                chunks,
                absorber,
                summaries: Summaries::new(self.config, summaries, events.clone(), self.metrics.clone()),
                progress: follower.progress(),
                handoffs,
                metrics: self.metrics.clone(),
                sum: live.checkpoint(),
            };
            clients.push(self.threads.spawn("member", move |stop| member.run(stop))?);
        }

        // Nothing is queued, since a summary can be as large as the model.
        let (to_fold, updates) = bounded(0);
        clients.push(self.threads.spawn("follower", move |stop| follow_summaries(follower, &to_fold, stop))?);
        let fold = self
            .start_fold(live, updates, subscribers, probe, move |live, update| apply_update(live, update, &events))?;
        Ok(Running { fold, clients, events: self.topics.events.clone() })
    }

    fn open_ingest(&self, live: &Live) -> anyhow::Result<(ChunkReader, Absorber)> {
        let spec = live.learner.spec();
        let start = live.position.stream.clone().unwrap_or_else(|| Stream::at_start_of(self.topics.events.topic()));
        let mut reader = ChunkReader::new(self.config, spec, self.topics.clone(), self.alarms.clone())?;
        reader.restart(start, Partitions::All);
        Ok((reader, Absorber::new(spec, self.metrics.clone(), self.dead_letters.clone())))
    }

    fn start_fold<T: Send + 'static>(
        &self,
        live: Live,
        arrivals: Receiver<T>,
        subscribers: Vec<Subscriber>,
        probe: &Probe,
        mut apply: impl FnMut(&mut Live, T) -> Changed + Send + 'static,
    ) -> io::Result<Worker<Live>> {
        let metrics = self.metrics.clone();
        let catching_up = probe.catching_up.clone();
        let apply = move |live: &mut Live, arrival| {
            let changed = apply(live, arrival);
            catching_up.note(live);
            changed
        };
        self.threads.spawn("fold", move |_| Ok(fold::run(live, &arrivals, &subscribers, &metrics, apply)))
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
            Change::Add(delta) => live.learner.settled().merge(delta),
            Change::Replace(learner) => *live.learner.settled() = learner,
        }
    }
    changed
}
