//! Turns copies of the state into the posterior that is served.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::Receiver;
use tokio::sync::watch;

use super::{fold::Loan, threads::Stop};
use crate::{metrics::Metrics, report::Solved};

/// Under steady traffic a small model is solved at most this often.
const LEAST_REST: Duration = Duration::from_millis(100);

pub fn run(
    states: &Receiver<Loan>,
    latest: &watch::Sender<Result<Arc<Solved>, String>>,
    metrics: &Metrics,
    stop: &Stop,
) {
    let mut warned = Vec::new();
    for Loan { state, receipt } in states {
        let timer = metrics.solve_seconds.start_timer();
        match Solved::new(state) {
            Ok(solved) => {
                let warnings = solved.snapshot.warnings();
                for warning in warnings.iter().filter(|warning| !warned.contains(*warning)) {
                    tracing::warn!("{warning}");
                }
                warned = warnings;
                metrics.show(&solved.snapshot);
                metrics.posterior_time.set(solved.updated_at.as_duration().as_secs_f64());
                latest.send_modify(|latest| *latest = Ok(Arc::new(solved)));
            }
            Err(error) => {
                metrics.solve_failures.inc();
                if warned != [error.to_string()] {
                    tracing::error!("{error}; any earlier posterior is still served");
                }
                warned = vec![error.to_string()];
                if latest.borrow().is_err() {
                    latest.send_modify(|latest| *latest = Err(error.to_string()));
                }
            }
        }
        drop(receipt);
        // Resting as long as it worked leaves the fold at least half of the machine.
        if stop.wait(Duration::from_secs_f64(timer.stop_and_record()).max(LEAST_REST)) {
            return;
        }
    }
}
