//! The posterior and diagnostics documents, as HTTP, `fit` and `inspect` give them.

mod answering;
mod coefficients;
mod document;
mod join;
mod samples;
mod solved;

pub use answering::Asking;
pub use coefficients::Selection;
pub use document::Document;
pub use join::{ClickCounts, JoinReport};
pub use samples::Drawing;
pub use solved::{OpenError, Solved};
