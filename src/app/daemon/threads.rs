//! Worker threads that can be told to stop, and whose death cannot go unnoticed.

use std::{
    convert::Infallible,
    io,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    thread,
    time::Duration,
};

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use tokio::sync::{mpsc, oneshot};

use crate::app::pipeline::give_way;

/// A thread that ends without being asked to counts as a failure. Most often it has ended because another thread
/// failed, so it waits this long to let that one report the real cause first.
const GRACE: Duration = Duration::from_secs(5);

/// Dropping this asks every thread that it started to stop.
pub struct Threads {
    /// Nothing is ever sent. The threads see the request to stop as the channel's closing.
    _running: Sender<Infallible>,
    stop: Receiver<Infallible>,
    failure_sender: mpsc::Sender<anyhow::Error>,
    failures: mpsc::Receiver<anyhow::Error>,
}

pub struct Stop(Receiver<Infallible>);

pub struct Worker<T> {
    name: &'static str,
    result: oneshot::Receiver<T>,
}

impl Threads {
    pub fn new() -> Self {
        let (_running, stop) = bounded(0);
        let (failure_sender, failures) = mpsc::channel(1);
        Self { _running, stop, failure_sender, failures }
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        name: &'static str,
        work: impl FnOnce(&Stop) -> anyhow::Result<T> + Send + 'static,
    ) -> io::Result<Worker<T>> {
        let stop = Stop(self.stop.clone());
        let failures = self.failure_sender.clone();
        let (finished, result) = oneshot::channel();
        // Its lines in the log name the model that started it.
        let span = tracing::Span::current();
        thread::Builder::new().name(name.into()).spawn(move || {
            let _entered = span.enter();
            let death = || anyhow!("the {name} thread died; the last checkpoint stands");
            // A send fails only when no one waits for the news, or an earlier failure has been reported.
            match catch_unwind(AssertUnwindSafe(|| work(&stop))) {
                Ok(Ok(value)) => {
                    let was_asked_to_stop = stop.wait(GRACE);
                    if was_asked_to_stop { drop(finished.send(value)) } else { drop(failures.try_send(death())) }
                }
                Ok(Err(error)) => drop(failures.try_send(error)),
                Err(_panic) => drop(failures.try_send(death())),
            }
        })?;
        Ok(Worker { name, result })
    }

    /// Waits for a thread to fail, or to end unasked.
    pub async fn failure(&mut self) -> anyhow::Error {
        self.failures.recv().await.expect("a sender lives in this struct")
    }
}

/// Does `work` on a thread that gives way to those which answer requests. So does every thread that it starts.
pub fn behind_requests<T: Send>(span: &tracing::Span, work: impl FnOnce() -> T + Send) -> T {
    let runtime = tokio::runtime::Handle::current();
    let in_background = || {
        give_way();
        let _entered = runtime.enter();
        span.in_scope(work)
    };
    thread::scope(|scope| scope.spawn(in_background).join()).unwrap_or_else(|panic| resume_unwind(panic))
}

impl Stop {
    pub fn is_requested(&self) -> bool {
        self.wait(Duration::ZERO)
    }

    /// Sleeps for `duration` unless told to stop, and says whether it was.
    pub fn wait(&self, duration: Duration) -> bool {
        self.0.recv_timeout(duration) == Err(RecvTimeoutError::Disconnected)
    }
}

impl<T> Worker<T> {
    pub async fn join(self) -> anyhow::Result<T> {
        self.result.await.ok().with_context(|| format!("the {} thread died", self.name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_is_reported_and_the_others_stop_on_request() {
        let mut threads = Threads::new();
        let patient = threads.spawn("patient", |stop| Ok(stop.wait(Duration::from_secs(3600)))).unwrap();
        let doomed = threads.spawn::<()>("doomed", |_| panic!("on purpose")).unwrap();
        assert!(threads.failure().await.to_string().contains("doomed"));
        assert!(doomed.join().await.is_err());
        drop(threads);
        assert!(patient.join().await.unwrap());
    }
}
