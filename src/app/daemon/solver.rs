//! Turns copies of the live model into the posterior that is served.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::Receiver;
use tokio::sync::watch;

use super::{
    fold::Handoff,
    threads::{Stop, Threads},
};
use crate::{
    answers::{
        report::Solved,
        warnings::{self, Alarms, Warning},
    },
    app::{
        http::Latest,
        kafka::Source,
        metrics::{Metrics, set_time},
    },
    input::event::quoted,
    math::posterior::SolveError,
};

/// Under steady traffic a small model is solved at most this often.
const LEAST_REST: Duration = Duration::from_millis(100);

/// While the topic has a backlog, the solver rests up to so many times as long as it worked, but no longer than this.
const REST_WHEN_BEHIND: u32 = 15;
const MOST_REST_WHEN_BEHIND: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(10);

struct Solver {
    latest: watch::Sender<Result<Arc<Solved>, String>>,
    metrics: Arc<Metrics>,
    alarms: Alarms,
    /// The last solve's warnings, or its error. Each is logged when it first appears.
    logged: Vec<Warning>,
    logged_error: Option<String>,
    /// What the last solve's terms say.
    findings: Vec<String>,
}

pub fn start(
    threads: &Threads,
    handoffs: Receiver<Handoff>,
    events: &Arc<Source>,
    metrics: Arc<Metrics>,
    alarms: Alarms,
) -> anyhow::Result<Latest> {
    let (solved, latest) = watch::channel(Err("the first posterior is not solved yet".into()));
    let solver =
        Solver { latest: solved, metrics, alarms, logged: Vec::new(), logged_error: None, findings: Vec::new() };
    // With threads of its own, a long solve cannot queue in front of the fold's parallel work.
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "solver".into()).build()?;
    // No one waits for this thread, so it must not keep the source alive.
    let events = Arc::downgrade(events);
    let is_behind = move || events.upgrade().is_some_and(|events| !events.behind(None).is_empty());
    threads.spawn("solver", move |stop| {
        pool.install(|| solver.run(&handoffs, is_behind, stop));
        Ok(())
    })?;
    Ok(latest)
}

impl Solver {
    fn run(mut self, handoffs: &Receiver<Handoff>, is_behind: impl Fn() -> bool, stop: &Stop) {
        for Handoff { checkpoint, receipt } in handoffs {
            let timer = self.metrics.solve_seconds.start_timer();
            match Solved::new(checkpoint) {
                Ok(solved) => self.serve(solved.with_alarms(self.alarms.clone())),
                Err(error) => self.report_failure(&error),
            }
            drop(receipt);
            rest(Duration::from_secs_f64(timer.stop_and_record()), &is_behind, stop);
            if stop.is_requested() {
                return;
            }
        }
    }

    fn serve(&mut self, solved: Solved) {
        let warnings = warnings::of(&solved.fitted);
        for warning in warnings.iter().filter(|warning| !self.logged.iter().any(|old| warning.repeats(old))) {
            tracing::warn!("{warning}");
        }
        self.logged = warnings;
        self.logged_error = None;
        self.log_terms(solved.fitted.found_terms().map(|term| term.says(quoted)).collect());
        self.metrics.posterior.show(&solved.fitted);
        self.metrics.effects.show(&solved.fitted);
        self.metrics.join.show(&solved.fitted);
        set_time(&self.metrics.posterior_time, solved.updated_at);
        self.latest.send_modify(|latest| *latest = Ok(Arc::new(solved)));
    }

    fn log_terms(&mut self, findings: Vec<String>) {
        for finding in findings.iter().filter(|finding| !self.findings.contains(finding)) {
            tracing::info!("found that {finding}");
        }
        for finding in self.findings.iter().filter(|finding| !findings.contains(finding)) {
            tracing::info!("the model no longer holds that {finding}");
        }
        self.findings = findings;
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

/// Resting as long as it worked leaves the fold at least half of the machine. A backlog gets more of it, since a
/// posterior is out of date anyway until that is gone.
fn rest(worked: Duration, is_behind: impl Fn() -> bool, stop: &Stop) {
    let latest = Instant::now() + (REST_WHEN_BEHIND * worked).min(MOST_REST_WHEN_BEHIND);
    stop.wait(worked.max(LEAST_REST));
    while Instant::now() < latest && is_behind() && !stop.wait(TICK) {}
}
