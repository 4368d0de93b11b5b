//! How far a posterior can be trusted.

mod bounds;
mod fixed;
mod ranking;

pub use fixed::FixedReport;
pub use ranking::auc;

use crate::{
    family::Family,
    posterior::{Posterior, Prior},
    statistics::{Sample, Statistics},
};

/// A posterior, and all that went into it.
pub struct Evidence<'a> {
    pub family: &'a dyn Family,
    pub statistics: &'a Statistics,
    pub sample: &'a Sample,
    pub prior: &'a Prior,
    pub posterior: &'a Posterior,
}
