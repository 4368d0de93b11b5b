//! The one owner of the statistics and the offsets, which it only ever changes together.

use std::convert::Infallible;

use crossbeam_channel::{Receiver, Select, Sender, bounded};

use crate::{checkpoint::Checkpoint, metrics::Metrics};

/// A copy of the state. Dropping the receipt tells the fold that its taker has finished.
pub struct Loan {
    pub state: Checkpoint,
    pub receipt: Sender<Infallible>,
}

/// Absorbs arrivals until they end, and returns the final state. `absorb` says whether the model changed,
/// and not just the position.
///
/// The takers' channels have no buffer, so a copy is made only for one that is waiting, and only when there is
/// something new for it. The first is the solver, to which a position is no news. Of a large model, only one
/// copy is out at a time.
pub fn run<T>(
    mut state: Checkpoint,
    arrivals: &Receiver<T>,
    takers: &[Sender<Loan>],
    metrics: &Metrics,
    mut absorb: impl FnMut(&mut Checkpoint, T) -> bool,
) -> Checkpoint {
    // Whoever has waited longest comes first, so that none starves while copies take turns.
    let (mut owed, mut outstanding) = (vec![0], None);
    let copy = |state: &Checkpoint| Checkpoint::now(state.learner.clone(), state.position.clone());
    loop {
        let mut select = Select::new_biased();
        match &outstanding {
            Some(returned) => _ = select.recv(returned),
            None => owed.iter().for_each(|&taker| _ = select.send(&takers[taker])),
        }
        let arrival = select.recv(arrivals);
        let ready = select.select();
        if ready.index() == arrival {
            let Ok(arrived) = ready.recv(arrivals) else { return copy(&state) };
            let has_changed = absorb(&mut state, arrived);
            if has_changed {
                metrics.last_message_time.set(jiff::Timestamp::now().as_duration().as_secs_f64());
            }
            owed.extend(Vec::from_iter(
                (usize::from(!has_changed)..takers.len()).filter(|taker| !owed.contains(taker)),
            ));
        } else if let Some(returned) = &outstanding {
            let _ = ready.recv(returned);
            outstanding = None;
        } else {
            let ((receipt, returned), taker) = (bounded(0), &takers[owed.remove(ready.index())]);
            // A taker is gone only when the daemon is stopping.
            let _ = ready.send(taker, Loan { state: copy(&state), receipt });
            outstanding = state.learner.spec.is_large().then_some(returned);
        }
    }
}
