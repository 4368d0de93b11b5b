//! The names that have no column: the tail. docs/method.md has its mathematics.
//!
//! A tail name's effect is that of `field=(other)` plus a deviation of its own. Two sums for each name determine the
//! deviation, and they add as the head's matrix and vector do.

mod eviction;
mod fields;
mod lookup;
mod run;
mod store;
mod sums;

pub use eviction::Limit;
pub use fields::{FieldRecord, FieldSums};
pub use lookup::Lookup;
pub use run::{Entry, Run, RunWriter};
pub use store::{ScaledRun, Tail};
pub use sums::{NameSums, Normal};

#[cfg(test)]
mod tests;
