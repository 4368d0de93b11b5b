//! `passglm._core`, on which the Python package stands. `passglm/_core.pyi` has its types.
//!
//! Settings, events and documents cross as JSON text. All work is done without the GIL.

mod errors;
mod model;
mod posterior;
mod rows;
mod threads;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::{
        errors::{Error, EventError, FileError, SettingsError, SolveError},
        model::Model,
        posterior::Posterior,
        rows::Rows,
    };
}
