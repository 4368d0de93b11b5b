//! A [`Learner`] that takes and prepares the next batch while other threads learn from the last. It gives the same bits.

use std::{
    panic::resume_unwind,
    sync::mpsc::{Receiver, Sender, channel},
    thread::{self, JoinHandle},
};

use super::{
    learn::Learn,
    recipe::{self, Past, Prepared},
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
    /// While a thread has what has been learned, this has its [outline](Learned::outline).
    learner: Learner,
    learning: Option<Learning>,
}

/// The thread that has what has been learned. It closes each batch itself, so it need not wait for a core to begin learning.
struct Learning {
    to_close: Sender<(Intake, Prepared)>,
    /// Each intake comes back with a new outline, as soon as its batch has closed.
    closed: Receiver<State>,
    thread: JoinHandle<Learned>,
}

impl Pipelined {
    pub fn new(learner: Learner) -> Self {
        Self { learner, learning: None }
    }

    pub fn spec(&self) -> &Spec {
        self.learner.state.spec()
    }

    pub fn counts(&self) -> &Counts {
        self.learner.state.counts()
    }

    /// Waits until the last batch has been learned from.
    pub fn settled(&mut self) -> &mut Learner {
        if let Some(Learning { to_close, thread, .. }) = self.learning.take() {
            drop(to_close);
            self.learner.state.learned = thread.join().unwrap_or_else(|panic| resume_unwind(panic));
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
        if self.learner.is_search_due() {
            return self.settled().close_batch();
        }
        let State { intake, learned } = &mut self.learner.state;
        let prepared = recipe::prepare(intake, &learned.spec, &learned.units, &Past::Own);
        let intake = std::mem::replace(intake, Intake::new(&learned.spec));
        let learning =
            self.learning.get_or_insert_with(|| Learning::start(std::mem::replace(learned, learned.outline())));
        match learning.close(intake, prepared) {
            Some(state) => self.learner.state = state,
            None => {
                self.settled();
                unreachable!("the thread ends early only by a panic, which has just been passed on");
            }
        }
    }
}

impl Learning {
    fn start(learned: Learned) -> Self {
        let ((to_close, batches), (give_back, closed)) = (channel(), channel());
        Self { to_close, closed, thread: thread::spawn(move || learn_from_each(batches, &give_back, learned)) }
    }

    /// `None` if the thread has ended.
    fn close(&self, intake: Intake, prepared: Prepared) -> Option<State> {
        self.to_close.send((intake, prepared)).ok()?;
        self.closed.recv().ok()
    }
}

fn learn_from_each(batches: Receiver<(Intake, Prepared)>, give_back: &Sender<State>, mut learned: Learned) -> Learned {
    // The last batch's room, for the next but one.
    let mut emptied = Batch::default();
    for (mut intake, prepared) in batches {
        // On one of rayon's own threads, the parallel steps start sooner.
        emptied = rayon::scope(|_| {
            let lesson = prepared.close(&mut intake, &mut learned, &mut Past::Own);
            intake.batch = emptied;
            // Nobody waits for it only after a panic.
            let _ = give_back.send(State { intake, learned: learned.outline() });
            lesson.map(|lesson| lesson.learn(&mut learned, Past::Own)).unwrap_or_default()
        });
    }
    learned
}
