//! How far a posterior can be trusted.

mod audit;
mod findings;
mod leak;
mod quality;

pub use audit::Audit;
pub use findings::Findings;
pub use leak::errors_of_leak;
pub use quality::{Quality, Scorecard, Scored, Scoring, auc};
