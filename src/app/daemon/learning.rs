//! Starts the threads by which one model learns, and takes them down in order.

use std::{path::Path, sync::Arc, time::Duration};

use tokio::{task::spawn_blocking, time::timeout};

use super::{
    feed::{Feed, Running},
    fold::{self, Changed},
    resume::{Resumed, resume},
    saver::Saver,
    served::Served,
    solver,
    threads::{Threads, Worker},
    topics::Topics,
};
use crate::{
    app::{
        http::{Publishing, Readiness},
        kafka::{DeadLetters, Source},
        metrics::set_time,
    },
    config::Config,
    model::{
        checkpoint::{Checkpoint, Store},
        spec::Spec,
    },
};

/// After the last checkpoint: for requests under way, and again for closing the Kafka clients,
/// which can hang when no broker answers.
pub const CLOSE_WAIT: Duration = Duration::from_secs(2);

/// A model that has been resumed, and has read nothing yet.
pub struct Opened {
    store: Store,
    resumed: Resumed,
}

/// A model that is learning.
pub struct Learning {
    pub threads: Threads,
    running: Running,
    saver: Worker<Saver>,
    dead_letters: Arc<DeadLetters>,
}

impl Opened {
    /// It writes no state. Whether the settings suit a cluster is known only later, when the follower has read a summary.
    pub fn new(config: &Config, spec: Arc<Spec>, from: Option<&Path>) -> anyhow::Result<Self> {
        let (store, stored) = Store::open(&config.checkpoint.dir)?;
        Ok(Self {
            store: store.keeping(config.checkpoint.keep_megabytes),
            resumed: resume(stored, from, spec, config)?,
        })
    }

    pub fn start(
        self,
        config: &Config,
        served: Served,
    ) -> anyhow::Result<(Learning, impl Readiness + use<>, Option<Publishing>)> {
        let Self { store, resumed: Resumed { mut live, taken_at, is_new } } = self;
        let (metrics, alarms) = (served.metrics.clone(), served.alarms.clone());
        set_time(&metrics.checkpoint_time, taken_at);
        let spec = live.learner.spec();
        let topics = Topics::new(config, spec, &metrics, &alarms)?;
        let dead_letters = DeadLetters::start(&config.kafka, metrics.clone(), alarms.clone())?;
        let publishing = config.http.enable_events.then(|| Publishing::new(config, spec)).transpose()?;

        let committer = (!config.cluster.is_on()).then(|| topics.events.clone());
        let mut saver = Saver { store, committer, dead_letters: dead_letters.clone(), metrics: metrics.clone() };
        if is_new {
            // A directory that cannot be written is better found now than after hours of reading.
            saver.save(&Checkpoint { taken_at, ..live.checkpoint() })?;
        }
        tracing::info!(records = live.learner.counts().events(), "starting");

        let threads = Threads::new();
        let (solver_subscriber, unsolved) = fold::subscribe(Changed::Model);
        solver::start(&threads, unsolved, &topics.events, served)?;
        let (saver_subscriber, unsaved) = fold::subscribe(Changed::Position);
        let interval = config.checkpoint.interval;
        let saver = threads.spawn("saver", move |stop| Ok(saver.run(&unsaved, interval, stop)))?;
        let feed = Feed { config, threads: &threads, metrics: &metrics, topics, alarms, dead_letters: &dead_letters };
        let (running, probe) = feed.start(live, vec![solver_subscriber, saver_subscriber])?;
        Ok((Learning { threads, running, saver, dead_letters }, probe, publishing))
    }
}

impl Learning {
    /// Runs until `stopped`, and then writes a last checkpoint.
    pub async fn run(mut self, stopped: impl Future) -> anyhow::Result<()> {
        let failure = tokio::select! {
            _ = stopped => None,
            error = self.threads.failure() => Some(error),
        };
        // That is the request to stop.
        drop(self.threads);
        self.dead_letters.close();
        // A model that a panic may have left half-changed is not saved.
        failure.map_or(Ok(()), Err)?;
        let last = self.running.fold.join().await?.checkpoint();
        let saved = self.saver.join().await?.save(&last);
        if saved.is_ok() {
            tracing::info!(records = last.state.counts().events(), "wrote the last checkpoint");
        }
        let _ = timeout(CLOSE_WAIT, close_clients(self.running.clients, self.running.events)).await;
        saved
    }
}

/// A Kafka client sends its last commit, or leaves its group, when the last handle on it is dropped.
async fn close_clients(clients: Vec<Worker<()>>, events: Arc<Source>) {
    for client in clients {
        let _ = client.join().await;
    }
    let _ = spawn_blocking(move || drop(events)).await;
}
