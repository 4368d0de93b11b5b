//! A posterior, and its answers in forms that Python reads quickly.

use std::{path::PathBuf, sync::Arc};

use passglm::bindings;
use pyo3::{prelude::*, pybacked::PyBackedBytes};

use crate::{rows::Rows, threads};

#[pyclass(frozen, module = "passglm._core")]
pub struct Posterior(pub Arc<passglm::Posterior>);

/// The rows that have any names under `missing`, `unknown` or `outside`, with those.
type Notes = Vec<(usize, [Vec<String>; 3])>;

#[pymethods]
impl Posterior {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        threads::run(py, || passglm::Posterior::load(path)).map(Arc::new).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: PyBackedBytes) -> PyResult<Self> {
        threads::run(py, || passglm::Posterior::from_bytes(data.to_vec())).map(Arc::new).map(Self)
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        threads::run(py, || Ok(bindings::model_file(&self.0)))
    }

    fn counts(&self) -> (u64, u64) {
        (self.0.records(), self.0.rejected())
    }

    fn diagnostics(&self, py: Python<'_>) -> PyResult<String> {
        threads::run(py, || Ok(self.0.diagnostics_json()))
    }

    fn fields(&self, py: Python<'_>) -> PyResult<String> {
        threads::run(py, || self.0.fields_json())
    }

    fn effects(&self, py: Python<'_>, parameters: &str) -> PyResult<String> {
        threads::run(py, || self.0.effects_json_with(parameters))
    }

    fn compare(&self, py: Python<'_>, two: &Rows, asking: &str) -> PyResult<String> {
        threads::run(py, || bindings::comparison_json(&self.0, two, asking))
    }

    fn samples(&self, py: Python<'_>, drawing: &str) -> PyResult<String> {
        threads::run(py, || bindings::samples_json(&self.0, drawing))
    }

    fn coefficients(&self, py: Python<'_>, level: f64) -> PyResult<Vec<(String, [f64; 4])>> {
        let coefficients = threads::run(py, || self.0.coefficients(level))?;
        Ok(coefficients.into_iter().map(|one| (one.name, [one.mean, one.sd, one.lower, one.upper])).collect())
    }

    fn answers(&self, py: Python<'_>, rows: &Rows, asking: &str) -> PyResult<Vec<String>> {
        threads::run(py, || bindings::answers(&self.0, rows, asking))
    }

    fn choose(&self, py: Python<'_>, request: &str, seed: Option<u64>) -> PyResult<String> {
        threads::run(py, || bindings::choice_json(&self.0, request, seed))
    }

    /// Five doubles for each row.
    fn figures(&self, py: Python<'_>, rows: &Rows, asking: &str) -> PyResult<(Vec<u8>, Notes)> {
        threads::run(py, || {
            let (mut doubles, mut notes) = (Vec::new(), Vec::new());
            for (row, (figures, names)) in bindings::figures(&self.0, rows, asking)?.into_iter().enumerate() {
                doubles.extend(figures.into_iter().flat_map(f64::to_ne_bytes));
                if names.iter().any(|names| !names.is_empty()) {
                    notes.push((row, names));
                }
            }
            Ok((doubles, notes))
        })
    }
}
