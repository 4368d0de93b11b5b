//! A posterior as people can read it: which fields matter, and how each value of a field compares with the others.
//!
//! A coefficient by itself says little, since a field's values are entangled with the intercept: raise them all, lower
//! that, and no forecast changes. Their differences are well determined, so those are what is reported here.
//! docs/ab-test.md explains the figures.

mod best;
mod contrast;
mod fields;
mod lookup;
mod members;
mod number;
mod values;

pub use contrast::Contrast;
pub use fields::{FieldSummary, Fields, fields};
pub use lookup::{NoEffects, check_named};
pub use values::{Against, Effects, Request, effects};

#[cfg(test)]
mod tests;
