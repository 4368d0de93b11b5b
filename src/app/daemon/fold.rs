//! The thread that owns the live model. It changes the statistics and the offsets only together.

use std::{collections::VecDeque, convert::Infallible};

use crossbeam_channel::{Receiver, Select, Sender, bounded};
use jiff::Timestamp;

use crate::{
    app::metrics::{Metrics, set_time},
    model::{
        checkpoint::{Checkpoint, Position},
        learner::Pipelined,
    },
};

/// The model as it stands now, and which events it holds.
pub struct Live {
    pub learner: Pipelined,
    pub position: Position,
}

impl Live {
    /// A copy as of this moment. It shares the large parts until the live model changes them.
    pub fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint::now(self.learner.settled().state().clone(), self.position.clone())
    }
}

/// A copy of the live model on its way to another thread.
pub struct Handoff {
    pub checkpoint: Checkpoint,
    pub receipt: Receipt,
}

/// Dropping this tells the fold that the copy is no longer being worked on.
pub struct Receipt {
    _open: Sender<Infallible>,
}

/// What an arrival changed, the least first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Changed {
    /// The offsets moved, but past no message: past a transaction's marker, say.
    Position,
    Model,
}

pub struct Subscriber {
    sender: Sender<Handoff>,
    /// The least change that it wants a new copy after. One that wants only those of the model also gets one at the start.
    interest: Changed,
}

/// The channel has no buffer, so a copy is made only for a thread that is waiting for one.
pub fn subscribe(interest: Changed) -> (Subscriber, Receiver<Handoff>) {
    let (sender, receiver) = bounded(0);
    (Subscriber { sender, interest }, receiver)
}

/// Applies arrivals until they end, and returns the final model.
pub fn run<T>(
    mut live: Live,
    arrivals: &Receiver<T>,
    subscribers: &[Subscriber],
    metrics: &Metrics,
    mut apply: impl FnMut(&mut Live, T) -> Changed,
) -> Live {
    // The subscribers that have not seen the last change, by index. Whoever has waited longest comes first.
    let mut behind =
        VecDeque::from_iter((0..subscribers.len()).filter(|&at| subscribers[at].interest == Changed::Model));
    // Of a large model only one copy is out at a time. This closes when that copy's receipt is dropped.
    let mut copy_out: Option<Receiver<Infallible>> = None;
    loop {
        // Of several operations that are ready, the first to be listed is chosen.
        let mut select = Select::new_biased();
        if let Some(receipt) = &copy_out {
            select.recv(receipt);
        } else {
            for &subscriber in &behind {
                select.send(&subscribers[subscriber].sender);
            }
        }
        let arrival_index = select.recv(arrivals);
        let ready = select.select();

        if ready.index() == arrival_index {
            let Ok(arrival) = ready.recv(arrivals) else { return live };
            let changed = apply(&mut live, arrival);
            if changed == Changed::Model {
                set_time(&metrics.last_message_time, Timestamp::now());
            }
            for (index, subscriber) in subscribers.iter().enumerate() {
                if changed >= subscriber.interest && !behind.contains(&index) {
                    behind.push_back(index);
                }
            }
        } else if let Some(receipt) = &copy_out {
            let _ = ready.recv(receipt);
            copy_out = None;
        } else {
            let subscriber = behind.remove(ready.index()).expect("each send was listed in this order");
            let (open, closes) = bounded(0);
            let handoff = Handoff { checkpoint: live.checkpoint(), receipt: Receipt { _open: open } };
            // A subscriber is gone only when the daemon is stopping.
            let _ = ready.send(&subscribers[subscriber].sender, handoff);
            if live.learner.spec().is_large() {
                copy_out = Some(closes);
            }
        }
    }
}
