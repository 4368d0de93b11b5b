//! How far the follower has come, for other threads to see.

use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// Looking for a founding or a snapshot.
    Seeking,
    /// The topic has never had a summary.
    Unfounded,
    /// It has found none up to the topic's end. It has seen so many deltas go by, which only a live instance publishes.
    Stranded {
        deltas: u64,
    },
    CatchingUp,
    /// It has come to the topic's end, when the sum held so many messages.
    Live {
        messages: u64,
    },
}

#[derive(Clone)]
pub struct Progress(Arc<Mutex<Phase>>);

impl Progress {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(Phase::Seeking)))
    }

    pub fn phase(&self) -> Phase {
        *self.0.lock().expect("no holder panics")
    }

    pub(super) fn set(&self, phase: Phase) {
        *self.0.lock().expect("no holder panics") = phase;
    }
}
