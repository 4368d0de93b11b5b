//! Writes checkpoints, away from the fold.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::{fold::Handoff, threads::Stop};
use crate::{
    app::{
        kafka::{DeadLetters, Source},
        metrics::{Metrics, set_time},
    },
    model::checkpoint::{Checkpoint, Store},
};

pub struct Saver {
    pub store: Store,
    /// The consumer that commits each checkpoint's offsets. `None` in a cluster, where the member commits them.
    pub committer: Option<Arc<Source>>,
    pub dead_letters: Arc<DeadLetters>,
    pub metrics: Arc<Metrics>,
}

impl Saver {
    /// Saves whatever is new once in each interval, and returns itself for the last checkpoint.
    pub fn run(mut self, handoffs: &Receiver<Handoff>, interval: Duration, stop: &Stop) -> Self {
        let mut unsaved: Option<Checkpoint> = None;
        while !stop.wait(interval) {
            // A failed save is tried again even if nothing newer has come.
            let newer = if unsaved.is_some() { handoffs.try_recv().ok() } else { self.wait_for(handoffs, interval) };
            let (newer, _receipt) = newer.map(|handoff| (handoff.checkpoint, handoff.receipt)).unzip();
            let Some(checkpoint) = newer.or(unsaved.take()) else { break };
            if let Err(error) = self.save(&checkpoint) {
                tracing::error!(
                    "{error}; it is tried again in {interval:?}, and until then a restart would read more events again"
                );
                unsaved = Some(checkpoint);
            }
        }
        self
    }

    /// Meanwhile it sees to it that the last checkpoint stays whole. `None` once the fold has ended.
    fn wait_for(&mut self, handoffs: &Receiver<Handoff>, interval: Duration) -> Option<Handoff> {
        loop {
            self.repair();
            match handoffs.recv_timeout(interval) {
                Err(RecvTimeoutError::Timeout) => {}
                ended => return ended.ok(),
            }
        }
    }

    fn repair(&mut self) {
        match self.store.repair() {
            Ok(None) => return,
            Ok(Some(path)) => tracing::warn!("{} was lost or changed, and has been written again", path.display()),
            Err(error) => tracing::error!("a file of the tail was lost or changed: {error}"),
        }
        self.metrics.checkpoint_failures.inc();
    }

    pub fn save(&mut self, checkpoint: &Checkpoint) -> anyhow::Result<()> {
        self.write(checkpoint).inspect_err(|_| self.metrics.checkpoint_failures.inc())?;
        set_time(&self.metrics.checkpoint_time, checkpoint.taken_at);
        if let (Some(committer), Some(stream)) = (&self.committer, &checkpoint.position.stream) {
            committer.commit(stream);
        }
        Ok(())
    }

    fn write(&mut self, checkpoint: &Checkpoint) -> anyhow::Result<()> {
        self.dead_letters.flush()?;
        self.repair();
        let _timer = self.metrics.checkpoint_seconds.start_timer();
        Ok(self.store.save(checkpoint)?)
    }
}
