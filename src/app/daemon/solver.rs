//! Turns copies of the live model into the posterior that is served.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::Receiver;

use super::{
    fold::Handoff,
    served::Served,
    threads::{Stop, Threads},
};
use crate::{answers::report::Solved, app::kafka::Source, math::posterior::SolveError};

/// Under steady traffic a small model is solved at most this often.
const LEAST_REST: Duration = Duration::from_millis(100);

/// While the topic has a backlog, the solver rests up to so many times as long as it worked, but no longer than this.
const REST_WHEN_BEHIND: u32 = 15;
const MOST_REST_WHEN_BEHIND: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(10);

struct Solver {
    served: Served,
    /// It is logged when it first appears.
    last_error: Option<String>,
}

pub fn start(
    threads: &Threads,
    handoffs: Receiver<Handoff>,
    events: &Arc<Source>,
    served: Served,
) -> anyhow::Result<()> {
    let solver = Solver { served, last_error: None };
    // With threads of its own, a long solve cannot queue in front of the fold's parallel work.
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "solver".into()).build()?;
    // No one waits for this thread, so it must not keep the source alive.
    let events = Arc::downgrade(events);
    let is_behind = move || events.upgrade().is_some_and(|events| !events.behind(None).is_empty());
    threads.spawn("solver", move |stop| {
        let span = tracing::Span::current();
        pool.install(|| span.in_scope(|| solver.run(&handoffs, is_behind, stop)));
        Ok(())
    })?;
    Ok(())
}

impl Solver {
    fn run(mut self, handoffs: &Receiver<Handoff>, is_behind: impl Fn() -> bool, stop: &Stop) {
        for Handoff { checkpoint, receipt } in handoffs {
            let timer = self.served.metrics.solve_seconds.start_timer();
            match Solved::new(checkpoint) {
                Ok(solved) => {
                    self.last_error = None;
                    self.served.replace(solved);
                }
                Err(error) => self.report_failure(&error),
            }
            drop(receipt);
            rest(Duration::from_secs_f64(timer.stop_and_record()), &is_behind, stop);
            if stop.is_requested() {
                return;
            }
        }
    }

    fn report_failure(&mut self, error: &SolveError) {
        self.served.metrics.solve_failures.inc();
        let message = error.to_string();
        if self.last_error.replace(message.clone()).as_ref() != Some(&message) {
            tracing::error!("{message}; any earlier posterior is still served");
        }
        self.served.keep_despite(&message).inspect(|kept| kept.freeze(error));
    }
}

/// Resting as long as it worked leaves the fold at least half of the machine. A backlog gets more of it, since a
/// posterior is out of date anyway until that is gone.
fn rest(worked: Duration, is_behind: impl Fn() -> bool, stop: &Stop) {
    let latest = Instant::now() + (REST_WHEN_BEHIND * worked).min(MOST_REST_WHEN_BEHIND);
    stop.wait(worked.max(LEAST_REST));
    while Instant::now() < latest && is_behind() && !stop.wait(TICK) {}
}
