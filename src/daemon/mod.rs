//! Wires the daemon's threads together, and takes them down in order.
//!
//! ```text
//! watcher    reader ──chunks──▶ fold ──copy──▶ solver ──snapshot──▶ HTTP
//!                                 └────copy──▶ saver ──▶ checkpoint, then the group's offsets
//! ```
//!
//! Only the fold changes the statistics. It hands a copy to the solver or the saver when that one
//! is idle, so it waits for neither.

mod fold;
mod intake;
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
    fold::Takers,
    intake::{Chunker, Intake},
    saver::Saver,
    threads::{Stop, Threads, Worker},
};
use crate::{
    checkpoint::{self, Checkpoint, Position, Store},
    config::Config,
    http::{Api, Latest},
    kafka::{DeadLetters, Publisher, Reader, Source, Status},
    learner::{Learner, Spec},
    metrics::Metrics,
    setting::SettingError,
};

/// Enough to keep reading while a batch is folded.
const QUEUED_CHUNKS: usize = 32;
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
/// Looks come quicker until the topic is being read, so that its first event shows promptly.
const SEARCH_INTERVAL: Duration = Duration::from_millis(200);
/// After the last checkpoint: for requests under way, and again for closing the Kafka client,
/// which can hang when no broker answers.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

/// A running daemon.
pub struct Daemon {
    pub address: SocketAddr,
    pub latest: Latest,
    signals: [Signal; 2],
    threads: Threads,
    watcher: Worker<()>,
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
        config.metrics.check()?;
        let addresses = config.http.check()?;
        let (store, stored) = Store::open(&config.checkpoint.dir)?;
        let is_new = stored.is_none();
        let state = resume(stored, from, spec.clone(), &config.kafka.topic)?;

        let metrics = Arc::new(Metrics::new(&config.metrics)?);
        let source = Arc::new(Source::new(&config.kafka, metrics.clone())?);
        let dead_letters = DeadLetters::new(&config.kafka, metrics.clone())?.map(Arc::new);
        let publisher = config.http.enable_events.then(|| Publisher::new(&config.kafka)).transpose()?;
        let listener = (TcpListener::bind(&addresses[..]).await)
            .with_context(|| format!("cannot listen on {} (http.listen)", config.http.listen))?;
        let address = listener.local_addr()?;
        let mut saver = Saver::new(store, source.clone(), dead_letters.clone(), metrics.clone(), &state);
        if is_new {
            // A directory that cannot be written is better found now than after hours of reading.
            saver.save(&state)?;
        }
        tracing::info!(records = state.learner.counts.records, "listening on http://{address}");

        let threads = Threads::new();
        let (chunk_sender, chunks) = bounded(QUEUED_CHUNKS);
        let ((to_solver, unsolved), (to_saver, unsaved)) = (bounded(0), bounded(0));
        let takers = Takers { solver: to_solver, saver: to_saver };
        let (solved, latest) = watch::channel(Err("the first posterior is not solved yet".into()));
        let mut reader = Reader::new(source.clone(), state.position.stream.clone(), config.kafka.after_loss);
        let (mut chunker, mut intake) =
            (Chunker::new(&spec, dead_letters.is_some()), Intake::new(metrics.clone(), dead_letters));
        let (interval, watched, timed) = (config.checkpoint.interval, source.clone(), metrics.clone());
        let watcher = threads.spawn("watcher", move |stop| watch_topic(&watched, stop))?;
        threads.spawn("reader", move |stop| {
            while !stop.wait(Duration::ZERO) {
                let moved = reader.read(|message| chunker.take(message));
                if moved.is_some_and(|stream| chunk_sender.send((chunker.finish(), stream)).is_err()) {
                    return;
                }
            }
        })?;
        // With threads of its own, a long solve cannot queue in front of the fold's parallel work.
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "solver".into()).build()?;
        threads.spawn("solver", move |stop| pool.install(|| solver::run(&unsolved, &solved, &timed, stop)))?;
        let fold = threads.spawn("fold", move |_| {
            fold::run(state, &chunks, &takers, |state, (chunk, stream)| {
                state.position.stream = Some(stream);
                (chunk.messages() > 0).then(|| intake.absorb(&mut state.learner, &chunk)).is_some()
            })
        })?;
        let saver = threads.spawn("saver", move |stop| saver.run(&unsaved, interval, stop))?;

        let api = Api {
            latest: latest.clone(),
            parser: spec.parser(),
            source: source.clone(),
            publisher,
            metrics,
            settings: config.http.clone(),
        };
        let (stop_server, stopped) = oneshot::channel();
        let server = tokio::spawn(api.serve(listener, stopped));
        Ok(Self { address, latest, signals, threads, watcher, fold, saver, source, stop_server, server })
    }

    /// Runs until SIGTERM or SIGINT, then writes a last checkpoint.
    pub async fn run(self) -> anyhow::Result<()> {
        let Self {
            signals: [mut terminate, mut interrupt], mut threads, watcher, fold, saver, source, mut server, ..
        } = self;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            // A state that a panic may have left half-changed is not saved.
            name = threads.died() => anyhow::bail!("the {name} thread died; the last checkpoint stands"),
            _ = &mut server => anyhow::bail!("the HTTP server died; the last checkpoint stands"),
        }
        tracing::info!("stopping");
        drop((threads, self.stop_server));

        let last = fold.join().await?;
        saver.join().await?.save(&last)?;
        tracing::info!(records = last.learner.counts.records, "wrote the last checkpoint");

        // The closing client sends the last commit, and whichever owner goes last closes it.
        let _ = timeout(CLOSE_WAIT, server).await;
        let _ = timeout(CLOSE_WAIT, async {
            let _ = watcher.join().await;
            spawn_blocking(move || drop(source)).await
        })
        .await;
        Ok(())
    }
}

fn resume(stored: Option<Checkpoint>, from: Option<&Path>, spec: Arc<Spec>, topic: &str) -> anyhow::Result<Checkpoint> {
    let (mut state, is_history) = match (stored, from) {
        (None, None) => return Ok(Checkpoint::now(Learner::new(spec), Position::default())),
        (None, Some(path)) => (checkpoint::load(path)?, true),
        (Some(state), from) => {
            // The same flags then serve for the first start and for every restart.
            from.inspect(|path| {
                tracing::info!("checkpoint.dir has a state already, so {} is not read", path.display())
            });
            (state, false)
        }
    };
    match &state.position.stream {
        Some(stream) if !is_history && stream.topic != topic => {
            let problem = format!(
                "is {topic:?}, but the checkpoint was read from {:?}; restore it, or start an empty checkpoint.dir --from this one",
                stream.topic
            );
            return Err(SettingError::new("kafka.topic", problem).into());
        }
        _ => state.position = state.position.turned_to(topic),
    }
    state.learner.continue_under(spec)?;
    Ok(state)
}

fn watch_topic(source: &Source, stop: &Stop) {
    loop {
        source.watch();
        let settled = matches!(source.status(), Status::Consuming | Status::Halted(_));
        if stop.wait(if settled { WATCH_INTERVAL } else { SEARCH_INTERVAL }) {
            return;
        }
    }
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
            daemon.threads.spawn("doomed", move |_| assert!(!panics)).unwrap();
            let ended = timeout(Duration::from_secs(60), daemon.run()).await.unwrap();
            assert!(ended.unwrap_err().to_string().contains("the doomed thread died"));
        }
    }
}
