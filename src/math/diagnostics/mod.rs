//! How far a posterior can be trusted.

mod audit;
mod findings;
mod leak;
mod quality;
mod ranking;

pub use audit::Audit;
pub use findings::Findings;
pub use leak::errors_of_leak;
pub use quality::{Quality, Scorecard, Scored, Scoring};
pub use ranking::auc;
