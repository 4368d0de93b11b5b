//! From statistics and a prior to a distribution over the coefficients.
//!
//! Quadratic statistics under a Gaussian prior give a `gaussian` in closed form. Anything else is sampled by `mala`,
//! starting from its `mode`. `solve` chooses between the two.

mod cholesky;
mod draws;
mod evidence;
mod gaussian;
mod mala;
mod marginal;
mod mode;
mod prior;
mod settings;
mod solve;

pub use cholesky::{Cholesky, SolveError, Square, Triangle};
pub use draws::{Draws, Health, Mixing};
pub use evidence::{PRESUMED_VARIANCE, PriorVariances};
pub use gaussian::Gaussian;
pub use mala::{Likelihood, Plan, SamplingSettings, sample};
pub use marginal::{Level, Marginal};
pub use prior::{Distribution, Prior};
pub use settings::{NEGLIGIBLE_VARIANCE, PriorSettings, Treatment, Variance};
pub use solve::{Combination, Method, Posterior, Solved};

#[cfg(test)]
mod tests;
