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
mod saver;
mod solver;
mod threads;

use std::{
    net::{SocketAddr, ToSocketAddrs},
    path::Path,
    sync::Arc,
    time::Duration,
};

use anyhow::Context;
use crossbeam_channel::{Sender, bounded};
use tokio::{
    net::TcpListener,
    signal::unix::{Signal, SignalKind, signal},
    sync::{oneshot, watch},
    task::{JoinHandle, spawn_blocking},
    time::timeout,
};

use self::{
    fold::Fold,
    saver::Saver,
    threads::{Stop, Threads, Worker},
};
use crate::{
    checkpoint::{self, Checkpoint, Position, Store},
    config::Config,
    event::Parser,
    http::{Api, Latest},
    kafka::{Chunk, Publisher, Source, Status},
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
    server: JoinHandle<std::io::Result<()>>,
}

impl Daemon {
    /// Every refusal comes before the first write to the state directory.
    pub async fn start(config: &Config, from: Option<&Path>) -> anyhow::Result<Self> {
        let signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let spec = config.spec()?;
        config.kafka.check()?;
        let addresses: Vec<SocketAddr> = (config.http.listen.to_socket_addrs())
            .map_err(|error| SettingError::new("http.listen", format!("must be like 127.0.0.1:8080: {error}")))?
            .collect();
        let (store, stored) = Store::open(&config.checkpoint.dir)?;
        let is_new = stored.is_none();
        let state = resume(stored, from, spec.clone(), &config.kafka.topic)?;

        let metrics = Arc::new(Metrics::new()?);
        let source = Arc::new(Source::new(&config.kafka, state.position.stream.as_ref(), metrics.clone())?);
        let publisher = config.http.enable_events.then(|| Publisher::new(&config.kafka)).transpose()?;
        let listener = (TcpListener::bind(&addresses[..]).await)
            .with_context(|| format!("cannot listen on {} (http.listen)", config.http.listen))?;
        let address = listener.local_addr()?;
        let mut saver = Saver::new(store, source.clone(), metrics.clone(), &state);
        if is_new {
            // A directory that cannot be written is better found now than after hours of reading.
            saver.save(&state)?;
        }
        tracing::info!(records = state.learner.counts.records, "listening on http://{address}");

        let threads = Threads::new();
        let (chunk_sender, chunks) = bounded(QUEUED_CHUNKS);
        let ((to_solver, unsolved), (to_saver, unsaved)) = (bounded(0), bounded(0));
        let (solved, latest) = watch::channel(Err("the first posterior is not solved yet".into()));
        let (interval, parser) = (config.checkpoint.interval, spec.parser());
        let fold = Fold::new(state, source.clone(), metrics.clone());
        let (watched, read, timed) = (source.clone(), source.clone(), metrics.clone());
        let watcher = threads.spawn("watcher", move |stop| watch_topic(&watched, stop))?;
        threads.spawn("reader", move |stop| read_topic(&read, parser, &chunk_sender, stop))?;
        // With threads of its own, a long solve cannot queue in front of the fold's parallel work.
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "solver".into()).build()?;
        threads.spawn("solver", move |stop| pool.install(|| solver::run(&unsolved, &solved, &timed, stop)))?;
        let fold = threads.spawn("fold", move |_| fold.run(&chunks, &to_solver, &to_saver))?;
        let saver = threads.spawn("saver", move |stop| saver.run(&unsaved, interval, stop))?;

        let api = Api { latest: latest.clone(), parser: spec.parser(), source: source.clone(), publisher, metrics };
        let (stop_server, stopped) = oneshot::channel();
        let server = axum::serve(listener, api.into_router()).with_graceful_shutdown(async { drop(stopped.await) });
        let server = tokio::spawn(server.into_future());
        Ok(Self { address, latest, signals, threads, watcher, fold, saver, source, stop_server, server })
    }

    /// Runs until SIGTERM or SIGINT, then writes a last checkpoint.
    pub async fn run(self) -> anyhow::Result<()> {
        let Self { signals: [mut terminate, mut interrupt], mut threads, watcher, fold, saver, source, .. } = self;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            // A state that a panic may have left half-changed is not saved.
            name = threads.died() => anyhow::bail!("the {name} thread died; the last checkpoint stands"),
        }
        tracing::info!("stopping");
        drop((threads, self.stop_server));

        let last = fold.join().await?;
        saver.join().await?.save(&last)?;
        tracing::info!(records = last.learner.counts.records, "wrote the last checkpoint");

        // The closing client sends the last commit, and whichever owner goes last closes it.
        let _ = timeout(CLOSE_WAIT, self.server).await;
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
    if is_history || state.position.stream.is_none() {
        state.position = state.position.turned_to(topic);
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

fn read_topic(source: &Source, mut parser: Parser, chunks: &Sender<Chunk>, stop: &Stop) {
    let mut chunk = Chunk::default();
    while !stop.wait(Duration::ZERO) {
        if let Status::Halted(_) = source.status() {
            stop.wait(WATCH_INTERVAL);
            continue;
        }
        source.read(&mut parser, &mut chunk);
        if !chunk.next_offsets.is_empty() {
            let fresh = Chunk { events: chunk.events.with_like_capacity(), ..Chunk::default() };
            if chunks.send(std::mem::replace(&mut chunk, fresh)).is_err() {
                return;
            }
        }
    }
}
