//! Polynomials in one variable, and the projection of a function on to them.

mod basis;
mod coefficients;
mod error;

pub use basis::Basis;
pub use coefficients::Polynomial;
pub use error::{Errors, chebyshev_bounds, greatest};
