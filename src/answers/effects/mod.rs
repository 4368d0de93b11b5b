//! A posterior as people can read it: which fields matter, and how each value of a field compares with the others.
//!
//! A coefficient by itself says little, since a field's values are entangled with the intercept: raise them all, lower
//! that, and no forecast changes. Their differences are well determined, so those are what is reported here.
//! docs/ab-test.md explains the figures.

mod contrast;
mod design;
mod document;
mod fields;
mod lookup;
mod members;
mod notes;
mod number;
mod race;
mod request;
mod segments;
mod split;
mod values;
mod words;

pub use contrast::Contrast;
pub use document::{Effects, effects};
pub use fields::{FieldKind, FieldSummary, Fields, fields};
pub use lookup::{NoEffects, check_named};
pub use request::Request;
pub use values::{Against, ValueEffect};
pub use words::Words;

#[cfg(test)]
mod tests;
