//! The posterior and diagnostics documents, as HTTP, `fit` and `inspect` give them.

mod coefficients;
mod document;
mod join;
mod selection;

pub use document::{Diagnostics, Document, Solved};
pub use join::{ClickCounts, JoinReport};
pub use selection::Selection;
