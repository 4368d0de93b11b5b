//! The one owner of the statistics and the offsets, which it only ever changes together.

use std::convert::Infallible;

use crossbeam_channel::{Receiver, Select, Sender, bounded};

use crate::checkpoint::Checkpoint;

/// A copy of the state. Dropping the receipt tells the fold that its taker has finished.
pub struct Loan {
    pub state: Checkpoint,
    pub receipt: Sender<Infallible>,
}

/// Where copies go. Neither channel has a buffer, so one is made only when its taker is waiting.
pub struct Takers {
    pub solver: Sender<Loan>,
    pub saver: Sender<Loan>,
}

/// Absorbs arrivals until they end, and returns the final state. `absorb` says whether the model changed,
/// and not just the position.
///
/// A taker gets a copy only when there is something new for it. Of a large model, only one is out at a time.
pub fn run<T>(
    mut state: Checkpoint,
    arrivals: &Receiver<T>,
    takers: &Takers,
    mut absorb: impl FnMut(&mut Checkpoint, T) -> bool,
) -> Checkpoint {
    let (mut owed, mut outstanding) = ([Some(&takers.solver), None], None);
    let copy = |state: &Checkpoint| Checkpoint::now(state.learner.clone(), state.position.clone());
    loop {
        let mut select = Select::new();
        let offers = match &outstanding {
            Some(returned) => {
                select.recv(returned);
                [None; 2]
            }
            None => owed.map(|taker| taker.map(|taker| select.send(taker))),
        };
        let arrival = select.recv(arrivals);
        let ready = select.select();
        if ready.index() == arrival {
            let Ok(arrived) = ready.recv(arrivals) else { return copy(&state) };
            owed = [absorb(&mut state, arrived).then_some(&takers.solver).or(owed[0]), Some(&takers.saver)];
        } else if let Some(returned) = &outstanding {
            let _ = ready.recv(returned);
            outstanding = None;
        } else {
            let taker =
                owed[usize::from(offers[1] == Some(ready.index()))].take().expect("only what is owed is offered");
            let (receipt, returned) = bounded(0);
            // A taker is gone only when the daemon is stopping.
            let _ = ready.send(taker, Loan { state: copy(&state), receipt });
            outstanding = state.learner.spec.is_large().then_some(returned);
        }
    }
}
