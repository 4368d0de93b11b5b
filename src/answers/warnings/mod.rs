//! Reasons to doubt a posterior, in plain words and each with its cure. docs/runbook.md lists them.
//!
//! A warning states what was seen. It names a cause only if no other could have given that.

mod fit;
mod join;
mod stream;
mod values;
mod warning;

pub use warning::{Alarms, Kind, Warning};

use crate::model::fitted::Fitted;

/// Those about the events come first, since they are often the cause of the others.
pub fn of(fitted: &Fitted) -> Vec<Warning> {
    [stream::warnings(fitted), values::warnings(fitted), join::warnings(fitted), fit::warnings(fitted)].concat()
}
