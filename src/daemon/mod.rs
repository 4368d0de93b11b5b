//! Wires the daemon's threads together, and takes them down in order.
//!
//! ```text
//! topic ──▶ reader ────chunks───▶ fold ──copy──▶ solver ──snapshot──▶ HTTP
//!                                  ▲ ├───copy──▶ saver ──▶ checkpoint
//! summaries ──▶ follower ──deltas──┘ └───copy──▶ member: topic ──▶ delta ──▶ summaries
//! ```
//!
//! One machine has the reader; an instance of a cluster has the follower and the member in its place. Only the
//! fold changes the statistics. It hands a copy to each taker when that one is idle, so it waits for none.

mod feed;
mod fold;
mod intake;
mod member;
mod saver;
mod solver;
mod threads;

use std::{net::SocketAddr, path::Path, sync::Arc, time::Duration};

use anyhow::Context;
use crossbeam_channel::bounded;
use tokio::{
    net::TcpListener,
    signal::unix::{Signal, SignalKind, signal},
    sync::{oneshot, watch},
    task::{JoinHandle, spawn_blocking},
    time::timeout,
};

use self::{
    feed::{Feed, Running},
    saver::Saver,
    threads::{Threads, Worker},
};
use crate::{
    checkpoint::{self, Checkpoint, Position, Store, Stream},
    config::Config,
    http::{Api, Latest},
    kafka::{DeadLetters, Publisher, Source},
    learner::{Learner, Spec},
    metrics::Metrics,
    setting::SettingError,
};

/// After the last checkpoint: for requests under way, and again for closing the Kafka clients,
/// which can hang when no broker answers.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

/// A running daemon.
pub struct Daemon {
    pub address: SocketAddr,
    pub latest: Latest,
    signals: [Signal; 2],
    threads: Threads,
    clients: Vec<Worker<()>>,
    fold: Worker<Checkpoint>,
    saver: Worker<Saver>,
    source: Arc<Source>,
    stop_server: oneshot::Sender<()>,
    server: JoinHandle<()>,
}

impl Daemon {
    /// Every refusal comes before the first write to the state directory.
    pub async fn start(config: &Config, from: Option<&Path>) -> anyhow::Result<Self> {
        let signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let spec = config.spec()?;
        config.kafka.check()?;
        config.cluster.check(&config.kafka)?;
        config.metrics.check()?;
        let addresses = config.http.check()?;
        let (store, stored) = Store::open(&config.checkpoint.dir)?;
        let is_new = stored.as_ref().is_none_or(|stored| stored.learner.counts.messages() == 0);
        let state = resume(stored, from, spec.clone(), config)?;

        let metrics = Arc::new(Metrics::new(&config.metrics)?);
        let source = Arc::new(Source::new(&config.kafka, &config.kafka.topic, metrics.events.clone())?);
        let dead_letters = DeadLetters::new(&config.kafka, metrics.clone())?.map(Arc::new);
        let publisher = config.http.enable_events.then(|| Publisher::new(&config.kafka)).transpose()?;
        let listener = (TcpListener::bind(&addresses[..]).await)
            .with_context(|| format!("cannot listen on {} (http.listen)", config.http.listen))?;
        let address = listener.local_addr()?;
        let mut saver = Saver::new(store, source.clone(), dead_letters.clone(), metrics.clone(), &state);
        saver.commits = !config.cluster.is_on();
        if is_new {
            // A directory that cannot be written is better found now than after hours of reading.
            saver.save(&state)?;
        }
        tracing::info!(records = state.learner.counts.records, "listening on http://{address}");

        let (threads, (to_solver, unsolved), (to_saver, unsaved)) = (Threads::new(), bounded(0), bounded(0));
        let (solved, latest) = watch::channel(Err("the first posterior is not solved yet".into()));
        let (interval, timed) = (config.checkpoint.interval, metrics.clone());
        // With threads of its own, a long solve cannot queue in front of the fold's parallel work.
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "solver".into()).build()?;
        threads.spawn("solver", move |stop| {
            pool.install(|| solver::run(&unsolved, &solved, &timed, stop));
            Ok(())
        })?;
        let saver = threads.spawn("saver", move |stop| Ok(saver.run(&unsaved, interval, stop)))?;
        let (events, takers) = (source.clone(), vec![to_solver, to_saver]);
        let feed = Feed { config, threads: &threads, metrics: metrics.clone(), events, dead_letters, state, takers };
        let Running { fold, readiness, clients } = feed.start()?;

        let api = Api {
            latest: latest.clone(),
            parser: spec.parser(),
            readiness,
            publisher,
            metrics,
            settings: config.http.clone(),
        };
        let (stop_server, stopped) = oneshot::channel();
        let server = tokio::spawn(api.serve(listener, stopped));
        Ok(Self { address, latest, signals, threads, clients, fold, saver, source, stop_server, server })
    }

    /// Runs until SIGTERM or SIGINT, then writes a last checkpoint.
    pub async fn run(self) -> anyhow::Result<()> {
        let Self {
            signals: [mut terminate, mut interrupt], mut threads, clients, fold, saver, source, mut server, ..
        } = self;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            // A state that a panic may have left half-changed is not saved.
            error = threads.died() => return Err(error),
            _ = &mut server => anyhow::bail!("the HTTP server died; the last checkpoint stands"),
        }
        tracing::info!("stopping");
        drop((threads, self.stop_server));
        let last = fold.join().await?;
        saver.join().await?.save(&last)?;
        tracing::info!(records = last.learner.counts.records, "wrote the last checkpoint");

        // A closing client sends the last commit or leaves the group, and whichever owner goes last closes it.
        let _ = timeout(CLOSE_WAIT, server).await;
        let _ = timeout(CLOSE_WAIT, async {
            for client in clients {
                let _ = client.join().await;
            }
            spawn_blocking(move || drop(source)).await
        })
        .await;
        Ok(())
    }
}

fn resume(
    stored: Option<Checkpoint>,
    from: Option<&Path>,
    spec: Arc<Spec>,
    config: &Config,
) -> anyhow::Result<Checkpoint> {
    let topic = &config.kafka.topic;
    let mut state = match (stored, from) {
        (Some(state), _) if state.learner.counts.messages() > 0 => {
            // The same flags then serve for the first start and for every restart.
            from.inspect(|path| {
                tracing::info!("checkpoint.dir has a state already, so {} is not read", path.display())
            });
            if let Some(Stream { topic: stored, .. }) =
                state.position.stream.as_ref().filter(|stream| stream.topic != *topic)
            {
                let advice = "restore it, or start an empty checkpoint.dir --from this one";
                let problem = format!("is {topic:?}, but the checkpoint was read from {stored:?}; {advice}");
                return Err(SettingError::new("kafka.topic", problem).into());
            }
            state
        }
        (_, Some(path)) => checkpoint::load(path)?,
        // A state that has learned nothing is no reason to refuse other settings.
        (empty, None) => {
            let stream = empty.and_then(|empty| empty.position.stream).filter(|stream| stream.topic == *topic);
            Checkpoint::now(Learner::new(spec.clone()), Position { stream, ..Position::default() })
        }
    };
    state.position = state.position.turned_to(topic);
    state.position.cluster.take_if(|_| !config.cluster.is_on() || state.position.stream.is_none());
    state.learner.continue_under(spec)?;
    Ok(state)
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
            daemon
                .threads
                .spawn("doomed", move |_| {
                    assert!(!panics);
                    Ok(())
                })
                .unwrap();
            let ended = timeout(Duration::from_secs(60), daemon.run()).await.unwrap();
            assert!(ended.unwrap_err().to_string().contains("the doomed thread died"));
        }
    }
}
