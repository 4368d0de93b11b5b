//! The posterior and diagnostics documents, as HTTP, `fit` and `inspect` give them.

mod answering;
mod coefficients;
mod document;
mod join;
mod stored;

pub use answering::Asking;
pub use coefficients::Selection;
pub use document::{Document, Solved};
pub use join::{ClickCounts, JoinReport};
pub use stored::{OpenError, Stored, model_file};
