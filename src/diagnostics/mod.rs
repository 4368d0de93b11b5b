//! How far a posterior can be trusted.

mod audit;
mod bounds;
mod findings;
mod fit;
mod fixed;
mod leak;
mod quality;
mod ranking;

pub use audit::Audit;
pub use bounds::least_eigenvalue;
pub use findings::Findings;
pub use fit::Fit;
pub use fixed::FixedReport;
pub use leak::errors_of_leak;
pub use quality::{Quality, Scorecard, Scored, Scoring};
pub use ranking::auc;
