//! The threads that the library's work runs on.

use std::{process, sync::Mutex};

use pyo3::{exceptions::PyRuntimeError, prelude::*};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raised;

/// With the id of the process that made it. A forked child has its parent's pool, but none of its threads.
static POOL: Mutex<Option<(u32, &'static ThreadPool)>> = Mutex::new(None);

/// The GIL is held meanwhile, so that no fork finds the lock taken.
pub fn pool(_: Python<'_>) -> PyResult<&'static ThreadPool> {
    let mut latest = POOL.lock().expect("no holder panics");
    if let Some((_, pool)) = latest.filter(|(maker, _)| *maker == process::id()) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(latest.insert((process::id(), Box::leak(Box::new(pool)))).1)
}

/// Runs `work` on the pool, without the GIL.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, passglm::Error> + Send) -> PyResult<T> {
    let pool = pool(py)?;
    py.detach(|| pool.install(work)).map_err(raised)
}
