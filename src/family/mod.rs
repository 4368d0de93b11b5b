//! Likelihoods: which labels each takes, its derivatives in the score, and the mean it forecasts.
//!
//! Every family has the general form of the paper's Appendix A, with one non-linear mapping φ:
//!
//! ```text
//! log p(y | s) = linear · s + Σₖ factorₖ · φ(signₖ · s + shiftₖ) + constant
//! ```
//!
//! The coefficients depend on `y` alone. A fixed polynomial replaces φ; the adaptive approximation
//! uses the derivatives of the whole sum.
//!
//! A new family is a file here that implements [`Family`], and a variant of [`FamilyName`] in `name`.

mod form;
mod in_units;
mod likelihood;
mod link;
mod name;
mod special;

mod cauchy;
mod gamma;
mod gaussian;
mod huber;
mod laplace;
mod logistic;
mod poisson;
mod probit;
mod smoothed_huber;

pub use form::Form;
pub use in_units::InUnits;
pub use likelihood::{Continuation, Family, Smoothing};
pub use link::Link;
pub use name::FamilyName;

#[cfg(test)]
mod tests;
