//! A [`Learner`] that takes the next batch's events while other threads learn from the last. It gives the same bits.

use std::{
    mem::swap,
    panic::resume_unwind,
    sync::Arc,
    thread::{self, JoinHandle},
};

use super::{
    learn::Procedure,
    steps,
    streaming::{Learner, arrange_batch, learn_batch},
};
use crate::{
    input::event::Event,
    math::features::RowBuilder,
    model::{spec::Spec, state::State},
};

/// Its state is whole only at the end, so it suits a caller that wants no checkpoint before then.
pub struct Pipelined {
    /// Only those of its parts count that [`swap_intake`] names.
    intake: State,
    builder: RowBuilder,
    /// The thread that will return the other parts. `None` until the first batch has closed, while `intake` is whole.
    rest: Option<JoinHandle<State>>,
}

impl Pipelined {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self { builder: spec.row_builder(), intake: State::new(spec), rest: None }
    }

    pub fn into_learner(mut self) -> Learner {
        Learner::resume(self.take_whole())
    }

    fn take_whole(&mut self) -> State {
        let mut whole = match self.rest.take() {
            Some(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            None => State::new(self.intake.spec.clone()),
        };
        swap_intake(&mut whole, &mut self.intake);
        whole
    }

    fn close_batch(&mut self) {
        let mut whole = self.take_whole();
        let arranged = arrange_batch(&mut whole);

        // The closing batch keeps copies. The encoder itself, which has grown room for a batch's names, goes on.
        let copy = whole.encoder.compact_copy();
        let intake = &mut self.intake;
        intake.encoder = std::mem::replace(&mut whole.encoder, copy);
        intake.counts.clone_from(&whole.counts);
        intake.clock.clone_from(&whole.clock);
        intake.mixed_fields.clone_from(&whole.mixed_fields);
        intake.symptoms.clone_from(&whole.symptoms);

        self.rest = Some(thread::spawn(move || {
            if let Some(arranged) = arranged {
                // On one of rayon's own threads, the parallel steps start sooner.
                rayon::scope(|_| learn_batch(&mut whole, arranged));
            }
            whole
        }));
    }
}

/// Exchanges all that taking an event can change.
fn swap_intake(a: &mut State, b: &mut State) {
    swap(&mut a.counts, &mut b.counts);
    swap(&mut a.encoder, &mut b.encoder);
    swap(&mut a.batch, &mut b.batch);
    swap(&mut a.clock, &mut b.clock);
    swap(&mut a.mixed_fields, &mut b.mixed_fields);
    swap(&mut a.symptoms.sightings, &mut b.symptoms.sightings);
    swap(&mut a.symptoms.examples, &mut b.symptoms.examples);
}

impl Procedure for Pipelined {
    fn state_mut(&mut self) -> &mut State {
        &mut self.intake
    }

    fn encode(&mut self, event: &Event<'_>) {
        self.intake.encoder.learn(event, &mut self.builder, &mut self.intake.batch.rows);
    }

    fn close_batch_if_due(&mut self) {
        if steps::is_due(&self.intake, self.intake.closed_records()) {
            self.close_batch();
        }
    }
}
