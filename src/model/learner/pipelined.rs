//! A [`Learner`] that takes the next batch's events while other threads learn from the last. It gives the same bits.

use std::{
    panic::resume_unwind,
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
        state::{Counts, Intake, Learned, State},
    },
};

pub struct Pipelined {
    /// While a thread has what has been learned, this has a blank in its place.
    learner: Learner,
    learning: Option<JoinHandle<(Learned, Batch)>>,
    /// The last batch's room, for the next but one.
    emptied: Batch,
}

impl Pipelined {
    pub fn new(learner: Learner) -> Self {
        Self { learner, learning: None, emptied: Batch::default() }
    }

    pub fn spec(&self) -> &Spec {
        self.learner.state.spec()
    }

    pub fn counts(&self) -> &Counts {
        self.learner.state.counts()
    }

    /// Waits until the last batch has been learned from.
    pub fn settled(&mut self) -> &mut Learner {
        if let Some(thread) = self.learning.take() {
            (self.learner.state.learned, self.emptied) = thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        }
        &mut self.learner
    }

    pub fn into_learner(mut self) -> Learner {
        self.settled();
        self.learner
    }
}

impl Learn for Pipelined {
    fn intake(&mut self) -> (&mut Intake, &Spec) {
        self.learner.intake()
    }

    fn close_batch(&mut self) {
        if self.settled().is_search_due() {
            return self.learner.close_batch();
        }
        let State { intake, learned } = &mut self.learner.state;
        let Some(lesson) = recipe::close(intake, learned, &mut Past::Own) else { return };
        intake.batch = std::mem::take(&mut self.emptied);
        let mut learned = std::mem::replace(learned, Learned::new(learned.spec.clone()));
        self.learning = Some(thread::spawn(move || {
            // On one of rayon's own threads, the parallel steps start sooner.
            let emptied = rayon::scope(|_| lesson.learn(&mut learned, Past::Own));
            (learned, emptied)
        }));
    }
}
