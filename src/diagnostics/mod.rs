//! How far a posterior can be trusted.

mod audit;
mod bounds;
mod fit;
mod fixed;
mod quality;
mod ranking;

pub use audit::Audit;
pub use bounds::least_eigenvalue;
pub use fit::Fit;
pub use fixed::FixedReport;
pub use quality::{Quality, Scorecard, Scored, Scoring};
pub use ranking::auc;
