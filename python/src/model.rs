//! A model that several Python threads may use.

use std::{
    path::PathBuf,
    sync::{Arc, Mutex},
};

use passglm::bindings::{self, BadEvents};
use pyo3::{prelude::*, pybacked::PyBackedBytes};

use crate::{
    errors::{Error, raised},
    posterior::Posterior,
    rows::Rows,
    threads,
};

#[pyclass(frozen, module = "passglm._core")]
pub struct Model(Mutex<Held>);

struct Held {
    model: passglm::Model,
    /// Kept until more is learned.
    posterior: Option<Arc<passglm::Posterior>>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, settings: &str) -> PyResult<Self> {
        threads::run(py, || bindings::model_from_json(settings)).map(Self::around)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        threads::run(py, || passglm::Model::load(path)).map(Self::around)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: PyBackedBytes) -> PyResult<Self> {
        threads::run(py, || bindings::model_from_bytes(data.to_vec())).map(Self::around)
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(py, |held| Ok(bindings::checkpoint_bytes(&held.model)))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |held| held.model.save(path))
    }

    fn learn(&self, py: Python<'_>, rows: &Rows, skips: bool) -> PyResult<(usize, Option<String>)> {
        self.with(py, |held| {
            held.posterior = None;
            bindings::learn(&mut held.model, rows, if skips { BadEvents::Skip } else { BadEvents::Fail })
        })
    }

    fn posterior(&self, py: Python<'_>) -> PyResult<Posterior> {
        self.with(py, |held| {
            let posterior = held.posterior.take().map_or_else(|| held.model.posterior().map(Arc::new), Ok)?;
            Ok(Posterior(held.posterior.insert(posterior).clone()))
        })
    }
}

impl Model {
    fn around(model: passglm::Model) -> Self {
        Self(Mutex::new(Held { model, posterior: None }))
    }

    /// The lock is taken outside the pool: a thread of the pool that held it could take up a job that waits for it.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Held) -> Result<T, passglm::Error> + Send,
    ) -> PyResult<T> {
        let pool = threads::pool(py)?;
        py.detach(|| {
            let held =
                &mut *self.0.lock().map_err(|_| Error::new_err("an earlier failure has left this model unusable"))?;
            pool.install(|| work(held)).map_err(raised)
        })
    }
}
