//! Worker threads that can be told to stop, and whose death cannot go unnoticed.

use std::{
    convert::Infallible,
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    thread,
    time::Duration,
};

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use tokio::sync::{mpsc, oneshot};

/// A thread that ends unasked is as dead as one that panics. It waits this long to say so, since it has most
/// likely ended for want of another, which knows the cause.
const GRACE: Duration = Duration::from_secs(5);

/// Dropping this asks every thread that it started to stop.
pub struct Threads {
    _running: Sender<Infallible>,
    stop: Receiver<Infallible>,
    obituaries: mpsc::Sender<anyhow::Error>,
    deaths: mpsc::Receiver<anyhow::Error>,
}

pub struct Stop(Receiver<Infallible>);

pub struct Worker<T> {
    name: &'static str,
    result: oneshot::Receiver<T>,
}

impl Threads {
    pub fn new() -> Self {
        let ((_running, stop), (obituaries, deaths)) = (bounded(0), mpsc::channel(1));
        Self { _running, stop, obituaries, deaths }
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        name: &'static str,
        work: impl FnOnce(&Stop) -> anyhow::Result<T> + Send + 'static,
    ) -> io::Result<Worker<T>> {
        let (stop, obituaries) = (Stop(self.stop.clone()), self.obituaries.clone());
        let (finished, result) = oneshot::channel();
        // Sends fail only when no one waits for the news, or an earlier death has been reported.
        thread::Builder::new().name(name.into()).spawn(move || {
            let death = || anyhow!("the {name} thread died; the last checkpoint stands");
            match catch_unwind(AssertUnwindSafe(|| work(&stop))) {
                Ok(Ok(value)) if stop.wait(GRACE) => drop(finished.send(value)),
                Ok(Err(error)) => drop(obituaries.try_send(error)),
                _ => drop(obituaries.try_send(death())),
            }
        })?;
        Ok(Worker { name, result })
    }

    /// Waits for a thread to fail, or to end unasked.
    pub async fn died(&mut self) -> anyhow::Error {
        self.deaths.recv().await.expect("a sender lives in this struct")
    }
}

impl Stop {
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
        assert!(threads.died().await.to_string().contains("doomed"));
        assert!(doomed.join().await.is_err());
        drop(threads);
        assert!(patient.join().await.unwrap());
    }
}
