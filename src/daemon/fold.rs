//! The one owner of the statistics and the offsets, which it only ever changes together.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Select, Sender, bounded};

use crate::{
    checkpoint::{Checkpoint, Position, Stream},
    event::Rejection,
    kafka::{Chunk, Source},
    learner::Learner,
    metrics::Metrics,
};

/// At most this many bad messages are logged in each window; all are counted.
const LOGGED_PER_WINDOW: u32 = 10;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// A copy of the state. Dropping the receipt tells the fold that its taker has finished.
pub struct Loan {
    pub state: Checkpoint,
    pub receipt: Sender<Infallible>,
}

pub struct Fold {
    learner: Learner,
    position: Position,
    source: Arc<Source>,
    metrics: Arc<Metrics>,
    window_start: Instant,
    logged: u32,
}

impl Fold {
    pub fn new(start: Checkpoint, source: Arc<Source>, metrics: Arc<Metrics>) -> Self {
        let Checkpoint { learner, position, .. } = start;
        Self { learner, position, source, metrics, window_start: Instant::now(), logged: 0 }
    }

    /// Folds until the chunks end, and returns the final state.
    ///
    /// `solver` and `saver` have no buffer: a copy is made only when its taker is waiting, and
    /// only when there is something new for it. Of a large model, only one copy is out at a time.
    pub fn run(mut self, chunks: &Receiver<Chunk>, solver: &Sender<Loan>, saver: &Sender<Loan>) -> Checkpoint {
        let (mut owed, mut outstanding) = (vec![solver], None);
        loop {
            let mut select = Select::new();
            match &outstanding {
                Some(returned) => _ = select.recv(returned),
                None => owed.iter().for_each(|taker| _ = select.send(taker)),
            }
            let arrival = select.recv(chunks);
            let ready = select.select();
            if ready.index() == arrival {
                let Ok(chunk) = ready.recv(chunks) else { return Checkpoint::now(self.learner, self.position) };
                self.absorb(chunk);
                owed = vec![solver, saver];
            } else if let Some(returned) = &outstanding {
                let _ = ready.recv(returned);
                outstanding = None;
            } else {
                let ((receipt, returned), taker) = (bounded(0), owed.swap_remove(ready.index()));
                let state = Checkpoint::now(self.learner.clone(), self.position.clone());
                // A taker is gone only when the daemon is stopping.
                let _ = ready.send(taker, Loan { state, receipt });
                outstanding = self.learner.spec.is_large().then_some(returned);
            }
        }
    }

    fn absorb(&mut self, chunk: Chunk) {
        let _timer = self.metrics.fold_seconds.start_timer();
        let refused = self.learner.observe(&chunk.events);
        self.metrics.records.inc_by(chunk.events.len().saturating_sub(refused.len()) as u64);
        refused.iter().for_each(|(index, rejection)| self.report(chunk.places[*index], rejection));
        for (partition, offset, rejection) in &chunk.rejections {
            self.learner.reject(rejection.reason);
            self.report((*partition, *offset), rejection);
        }
        let (topic, cluster_id) = (self.source.topic().to_owned(), self.source.cluster_id().cloned());
        self.position.stream = Some(Stream { topic, cluster_id, offsets: chunk.next_offsets });
    }

    fn report(&mut self, (partition, offset): (i32, i64), rejection: &Rejection) {
        self.metrics.rejected(rejection.reason).inc();
        if self.window_start.elapsed() >= LOG_WINDOW {
            (self.window_start, self.logged) = (Instant::now(), 0);
        }
        if self.logged < LOGGED_PER_WINDOW {
            self.logged += 1;
            tracing::warn!(partition, offset, reason = rejection.reason.name(), "skipped a message: {rejection}");
        }
    }
}
