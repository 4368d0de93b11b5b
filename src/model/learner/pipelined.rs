//! A [`Learner`] that takes the next batch's events while other threads learn from the last. It gives the same bits.

use std::{
    panic::resume_unwind,
    sync::Arc,
    thread::{self, JoinHandle},
};

use super::{
    learn::Learn,
    recipe::{self, Past},
    streaming::Learner,
};
use crate::{
    math::batch::Batch,
    model::{
        spec::Spec,
        state::{Intake, Learned, State},
    },
};

/// Its state is whole only at the end, so it suits a caller that wants no checkpoint before then.
pub struct Pipelined {
    spec: Arc<Spec>,
    intake: Intake,
    /// The thread that will return the other half, and the emptied batch. `None` until the first batch has closed.
    learning: Option<JoinHandle<(Learned, Batch)>>,
}

impl Pipelined {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self { intake: Intake::new(&spec), spec, learning: None }
    }

    pub fn into_learner(mut self) -> Learner {
        let (learned, _) = self.wait();
        Learner::resume(State { intake: self.intake, learned })
    }

    fn wait(&mut self) -> (Learned, Batch) {
        match self.learning.take() {
            Some(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            None => (Learned::new(self.spec.clone()), Batch::default()),
        }
    }
}

impl Learn for Pipelined {
    fn intake(&mut self) -> (&mut Intake, &Spec) {
        (&mut self.intake, &self.spec)
    }

    fn close_batch(&mut self) {
        let (mut learned, emptied) = self.wait();
        let lesson = recipe::close(&mut self.intake, &mut learned, &mut Past::Own);
        self.intake.batch = emptied;
        self.learning = Some(thread::spawn(move || {
            // On one of rayon's own threads, the parallel steps start sooner.
            let emptied = lesson.map(|lesson| rayon::scope(|_| lesson.learn(&mut learned, Past::Own)));
            (learned, emptied.unwrap_or_default())
        }));
    }
}
