//! How far a posterior can be trusted.

mod audit;
mod bounds;
mod fixed;
mod quality;
mod ranking;

pub use audit::Audit;
pub use bounds::least_eigenvalue;
pub use fixed::FixedReport;
pub use quality::{Quality, Scorecard, Scored};
pub use ranking::auc;

use crate::{
    family::Family,
    posterior::{Posterior, Prior},
    statistics::{Sample, Totals},
};

/// A posterior, and all that went into it.
pub struct Evidence<'a> {
    pub family: &'a dyn Family,
    pub totals: Totals,
    /// From [`least_eigenvalue`].
    pub least_eigenvalue: f64,
    pub sample: &'a Sample,
    pub prior: &'a Prior,
    pub posterior: &'a Posterior,
}
