//! One exception for each kind of the library's errors.

use passglm::ErrorKind;
use pyo3::{PyErr, create_exception, exceptions::PyValueError};

create_exception!(passglm, Error, PyValueError, "The base of this package's errors.");
create_exception!(passglm, SettingsError, Error, "A setting or an argument cannot be used.");
create_exception!(passglm, EventError, Error, "An event was refused.");
create_exception!(passglm, FileError, Error, "A checkpoint or a model file cannot be read or written.");
create_exception!(passglm, SolveError, Error, "What was learned gives no posterior.");

pub fn raised(error: passglm::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Settings => SettingsError::new_err(message),
        ErrorKind::Event => EventError::new_err(message),
        ErrorKind::Checkpoint => FileError::new_err(message),
        ErrorKind::Solve => SolveError::new_err(message),
        _ => Error::new_err(message),
    }
}
