//! The paper's method: one fixed polynomial stands in for a family's mapping, in every record.
//!
//! Nothing here is used under the default, adaptive approximation. `passglm evaluate`, which compares the two, is in
//! `app::evaluation`.

mod basis;
mod bounds;
mod coefficients;
mod report;
mod surrogate;

pub use basis::Basis;
pub use bounds::least_eigenvalue;
pub use coefficients::{Polynomial, fold};
pub use report::FixedReport;
pub use surrogate::{GREATEST_DEGREE, Surrogate};
