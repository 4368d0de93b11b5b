//! Starts the daemon's threads, and takes them down in order.

use std::{net::SocketAddr, path::Path, sync::Arc, time::Duration};

use anyhow::Context;
use tokio::{
    net::TcpListener,
    signal::unix::{Signal, SignalKind, signal},
    sync::oneshot,
    task::{JoinHandle, spawn_blocking},
    time::timeout,
};

use super::{
    feed::{Feed, Running},
    fold::{self, Changed},
    resume::{Resumed, resume},
    saver::Saver,
    solver,
    threads::{Threads, Worker},
    topics::Topics,
};
use crate::{
    answers::warnings::Alarms,
    app::{
        formats::schemas::Transcoder,
        http::{self, Api, Latest, Publishing},
        kafka::{DeadLetters, Source},
        metrics::{Metrics, set_time},
    },
    config::Config,
    input::decode::JsonParser,
    model::checkpoint::{Checkpoint, Store},
};

/// After the last checkpoint: for requests under way, and again for closing the Kafka clients,
/// which can hang when no broker answers.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

/// A running daemon.
pub struct Daemon {
    pub address: SocketAddr,
    pub latest: Latest,
    terminate: Signal,
    interrupt: Signal,
    threads: Threads,
    running: Running,
    saver: Worker<Saver>,
    dead_letters: Arc<DeadLetters>,
    stop_server: oneshot::Sender<()>,
    server: JoinHandle<()>,
}

impl Daemon {
    /// Bad settings are refused before the first write to the state directory. Whether they suit a cluster is known only
    /// later, when the follower has read a summary.
    pub async fn start(config: &Config, from: Option<&Path>) -> anyhow::Result<Self> {
        let terminate = signal(SignalKind::terminate())?;
        let interrupt = signal(SignalKind::interrupt())?;
        tokio::spawn(ignore_hangups(signal(SignalKind::hangup())?));
        let spec = config.spec()?;
        config.check_topics()?;
        config.metrics.check()?;
        // A bad schema file or certificate is refused before the state directory is touched.
        Transcoder::new(&config.registry, &config.schema, config.input.spelling())?;
        let addresses = config.http.check()?;

        let (store, stored) = Store::open(&config.checkpoint.dir)?;
        let store = store.keeping(config.checkpoint.keep_megabytes);
        let Resumed { mut live, taken_at, is_new } = resume(stored, from, spec, config)?;
        let parser = JsonParser::new(live.learner.spec().event_builder());

        let metrics = Arc::new(Metrics::new(&config.metrics, &config.kafka.topic));
        set_time(&metrics.checkpoint_time, taken_at);
        let alarms = Alarms::default();
        let topics = Topics::new(config, &metrics, &alarms)?;
        let dead_letters = DeadLetters::start(&config.kafka, metrics.clone(), alarms.clone())?;
        let publishing = config.http.enable_events.then(|| Publishing::new(config)).transpose()?;
        let listener = (TcpListener::bind(&addresses[..]).await)
            .with_context(|| format!("cannot listen on {} (http.listen)", config.http.listen))?;
        let address = listener.local_addr()?;

        let committer = (!config.cluster.is_on()).then(|| topics.events.clone());
        let mut saver = Saver { store, committer, dead_letters: dead_letters.clone(), metrics: metrics.clone() };
        if is_new {
            // A directory that cannot be written is better found now than after hours of reading.
            saver.save(&Checkpoint { taken_at, ..live.checkpoint() })?;
        }
        tracing::info!(records = live.learner.counts().records, "listening on http://{address}");

        let threads = Threads::new();
        let (solver_subscriber, unsolved) = fold::subscribe(Changed::Model);
        let latest = solver::start(&threads, unsolved, &topics.events, metrics.clone(), alarms.clone())?;
        let (saver_subscriber, unsaved) = fold::subscribe(Changed::Position);
        let interval = config.checkpoint.interval;
        let saver = threads.spawn("saver", move |stop| Ok(saver.run(&unsaved, interval, stop)))?;
        let feed = Feed { config, threads: &threads, metrics: &metrics, topics, alarms, dead_letters: &dead_letters };
        let (running, probe) = feed.start(live, vec![solver_subscriber, saver_subscriber])?;

        let api = Api::new(latest.clone(), parser, Box::new(probe), publishing, metrics);
        let (stop_server, stopped) = oneshot::channel();
        let server = tokio::spawn(http::serve(listener, api, config.http.clone(), stopped));
        Ok(Self { address, latest, terminate, interrupt, threads, running, saver, dead_letters, stop_server, server })
    }

    /// Runs until SIGTERM or SIGINT, then writes a last checkpoint.
    pub async fn run(mut self) -> anyhow::Result<()> {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
            // A model that a panic may have left half-changed is not saved.
            error = self.threads.failure() => return Err(error),
            _ = &mut self.server => anyhow::bail!("the HTTP server died; the last checkpoint stands"),
        }
        tracing::info!("stopping");
        // Dropping either is the request to stop.
        drop(self.threads);
        drop(self.stop_server);
        self.dead_letters.close();
        let last = self.running.fold.join().await?.checkpoint();
        let saved = self.saver.join().await?.save(&last);
        if saved.is_ok() {
            tracing::info!(records = last.state.counts().records, "wrote the last checkpoint");
        }

        let _ = timeout(CLOSE_WAIT, self.server).await;
        let _ = timeout(CLOSE_WAIT, close_clients(self.running.clients, self.running.events)).await;
        saved
    }
}

/// Tools that rotate logs or reload services send it, and it would end the process.
async fn ignore_hangups(mut hangups: Signal) {
    while hangups.recv().await.is_some() {
        tracing::info!("SIGHUP does nothing; settings are read at the start");
    }
}

/// A Kafka client sends its last commit, or leaves its group, when the last handle on it is dropped.
async fn close_clients(clients: Vec<Worker<()>>, events: Arc<Source>) {
    for client in clients {
        let _ = client.join().await;
    }
    let _ = spawn_blocking(move || drop(events)).await;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn a_worker_that_panics_or_just_ends_takes_the_daemon_with_it() {
        let (broker, dir) = (rdkafka::mocking::MockCluster::new(1).unwrap(), tempfile::tempdir().unwrap());
        for panics in [true, false] {
            let text = format!(
                "kafka = {{brokers = '{}', topic = 't'}}\nhttp.listen = '127.0.0.1:0'",
                broker.bootstrap_servers()
            );
            let mut config = Config::from_toml(&text).unwrap();
            config.checkpoint.dir = dir.path().join(panics.to_string());
            let daemon = Daemon::start(&config, None).await.unwrap();
            let doomed = move |_: &_| {
                assert!(!panics);
                Ok(())
            };
            daemon.threads.spawn("doomed", doomed).unwrap();
            let ended = timeout(Duration::from_secs(60), daemon.run()).await.unwrap();
            assert!(ended.unwrap_err().to_string().contains("the doomed thread died"));
        }
    }
}
