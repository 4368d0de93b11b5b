//! Turns copies of the live model into the posterior that is served.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::Receiver;
use tokio::sync::watch;

use super::{fold::Handoff, threads::Stop};
use crate::{
    metrics::{Metrics, set_time},
    posterior::SolveError,
    report::Solved,
};

/// Under steady traffic a small model is solved at most this often.
const LEAST_REST: Duration = Duration::from_millis(100);

pub struct Solver {
    latest: watch::Sender<Result<Arc<Solved>, String>>,
    metrics: Arc<Metrics>,
    /// The warnings or the error of the last solve. Each is logged when it first appears.
    logged: Vec<String>,
}

impl Solver {
    pub fn new(latest: watch::Sender<Result<Arc<Solved>, String>>, metrics: Arc<Metrics>) -> Self {
        Self { latest, metrics, logged: Vec::new() }
    }

    pub fn run(mut self, handoffs: &Receiver<Handoff>, stop: &Stop) {
        for Handoff { checkpoint, receipt } in handoffs {
            let timer = self.metrics.solve_seconds.start_timer();
            match Solved::new(checkpoint) {
                Ok(solved) => self.serve(solved),
                Err(error) => self.report_failure(&error),
            }
            drop(receipt);
            // Resting as long as it worked leaves the fold at least half of the machine.
            let worked = Duration::from_secs_f64(timer.stop_and_record());
            if stop.wait(worked.max(LEAST_REST)) {
                return;
            }
        }
    }

    fn serve(&mut self, solved: Solved) {
        let warnings = solved.snapshot.warnings();
        for warning in warnings.iter().filter(|warning| !self.logged.contains(warning)) {
            tracing::warn!("{warning}");
        }
        self.logged = warnings;
        self.metrics.posterior.show(&solved.snapshot);
        set_time(&self.metrics.posterior_time, solved.updated_at);
        self.latest.send_modify(|latest| *latest = Ok(Arc::new(solved)));
    }

    fn report_failure(&mut self, error: &SolveError) {
        self.metrics.solve_failures.inc();
        let message = error.to_string();
        if !self.logged.contains(&message) {
            tracing::error!("{message}; any earlier posterior is still served");
        }
        self.logged = vec![message.clone()];
        if self.latest.borrow().is_err() {
            self.latest.send_modify(|latest| *latest = Err(message));
        }
    }
}
