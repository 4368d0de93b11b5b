//! Writes checkpoints, away from the fold.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::Receiver;

use super::{fold::Loan, threads::Stop};
use crate::{
    checkpoint::{Checkpoint, Store},
    kafka::{DeadLetters, Source},
    metrics::Metrics,
};

pub struct Saver {
    store: Store,
    source: Arc<Source>,
    dead_letters: Option<Arc<DeadLetters>>,
    metrics: Arc<Metrics>,
    pub commits: bool,
}

impl Saver {
    pub fn new(
        store: Store,
        source: Arc<Source>,
        dead_letters: Option<Arc<DeadLetters>>,
        metrics: Arc<Metrics>,
        stored: &Checkpoint,
    ) -> Self {
        metrics.checkpoint_time.set(stored.taken_at.as_duration().as_secs_f64());
        Self { store, source, dead_letters, metrics, commits: true }
    }

    /// Saves whatever is new once in each interval, and returns itself for the last checkpoint.
    pub fn run(mut self, states: &Receiver<Loan>, interval: Duration, stop: &Stop) -> Self {
        let mut failed = None;
        while !stop.wait(interval) {
            // A failed save is tried again even if nothing new comes.
            let next = if failed.is_some() { states.try_recv().ok() } else { states.recv().ok() };
            let (state, _receipt) = match (next, failed.take()) {
                (Some(Loan { state, receipt }), _) => (state, Some(receipt)),
                (None, Some(state)) => (state, None),
                (None, None) => break,
            };
            if let Err(error) = self.save(&state) {
                tracing::error!("{error}; the last checkpoint stands, and the next is tried in {interval:?}");
                failed = Some(state);
            }
        }
        self
    }

    pub fn save(&mut self, state: &Checkpoint) -> anyhow::Result<()> {
        self.dead_letters
            .as_deref()
            .map_or(Ok(()), DeadLetters::flush)
            .inspect_err(|_| self.metrics.checkpoint_failures.inc())?;
        let _timer = self.metrics.checkpoint_seconds.start_timer();
        self.store.save(state).inspect_err(|_| self.metrics.checkpoint_failures.inc())?;
        self.metrics.checkpoint_time.set(state.taken_at.as_duration().as_secs_f64());
        // In a cluster, the offsets are committed with each delta.
        state.position.stream.iter().filter(|_| self.commits).for_each(|stream| self.source.commit(stream));
        Ok(())
    }
}
