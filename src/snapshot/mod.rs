//! An immutable posterior, with all that is needed to read it and to forecast from it.

mod decisions;
mod forecast;
mod listing;
mod moving;
mod score;
mod solve;

pub use forecast::Prediction;
pub use listing::Listed;
pub use solve::Snapshot;
