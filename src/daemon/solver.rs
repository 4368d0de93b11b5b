//! Turns copies of the live model into the posterior that is served.

use std::{sync::Arc, time::Duration};

use crossbeam_channel::Receiver;
use tokio::sync::watch;

use super::{fold::Handoff, threads::Stop};
use crate::{
    metrics::{Metrics, set_time},
    posterior::SolveError,
    report::Solved,
    warnings::{self, Alarms, Warning},
};

/// Under steady traffic a small model is solved at most this often.
const LEAST_REST: Duration = Duration::from_millis(100);

pub struct Solver {
    latest: watch::Sender<Result<Arc<Solved>, String>>,
    metrics: Arc<Metrics>,
    alarms: Alarms,
    /// The last solve's warnings, or its error. Each is logged when it first appears.
    logged: Vec<Warning>,
    logged_error: Option<String>,
}

impl Solver {
    pub fn new(latest: watch::Sender<Result<Arc<Solved>, String>>, metrics: Arc<Metrics>, alarms: Alarms) -> Self {
        Self { latest, metrics, alarms, logged: Vec::new(), logged_error: None }
    }

    pub fn run(mut self, handoffs: &Receiver<Handoff>, stop: &Stop) {
        for Handoff { checkpoint, receipt } in handoffs {
            let timer = self.metrics.solve_seconds.start_timer();
            match Solved::new(checkpoint) {
                Ok(solved) => self.serve(solved.with_alarms(self.alarms.clone())),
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
        let warnings = warnings::of(&solved.snapshot);
        for warning in warnings.iter().filter(|warning| !self.logged.iter().any(|old| warning.repeats(old))) {
            tracing::warn!("{warning}");
        }
        self.logged = warnings;
        self.logged_error = None;
        self.metrics.posterior.show(&solved.snapshot);
        self.metrics.effects.show(&solved.snapshot);
        self.metrics.join.show(&solved.snapshot);
        set_time(&self.metrics.posterior_time, solved.updated_at);
        self.latest.send_modify(|latest| *latest = Ok(Arc::new(solved)));
    }

    fn report_failure(&mut self, error: &SolveError) {
        self.metrics.solve_failures.inc();
        let message = error.to_string();
        if self.logged_error.replace(message.clone()).as_ref() != Some(&message) {
            tracing::error!("{message}; any earlier posterior is still served");
        }
        let served = self.latest.borrow().clone();
        match served {
            Ok(served) => served.freeze(error),
            Err(_) => self.latest.send_modify(|latest| *latest = Err(message)),
        }
    }
}
