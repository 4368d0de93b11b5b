//! The additive state that stands in for the records, and the kernels that update it.
//!
//! Most of the time goes into the Gram update, in `gram`. It gives the common columns to `dense`, and the rest, by way
//! of `sorted`, to `sparse`.

mod dense;
mod gram;
pub mod monomials;
mod quadratic;
mod sample;
mod sorted;
mod sparse;
mod sums;
mod symmetric;
mod weights;

pub use gram::add_gram;
pub use monomials::{Monomials, PolynomialInTheta};
pub use quadratic::Quadratic;
pub use sample::{Sample, SampledRecord, Sampling};
pub use sums::{Statistics, Totals};
pub use symmetric::Symmetric;
