//! The posterior and diagnostics documents, as HTTP, `fit` and `inspect` give them.

mod coefficients;
mod document;
mod selection;

pub use document::{Diagnostics, Document, Solved};
pub use selection::Selection;
