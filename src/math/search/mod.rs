//! The adaptive approximation: each record's parabola is centred where its score really lies.
//!
//! Before a batch is folded, θ moves to the mode of three things together: the prior, the quadratic that stands for
//! all earlier records, and the batch's exact log-likelihood. Each record is then expanded at that θ.

mod derivatives;
mod design;
mod newton;
mod objective;
mod plateau;
mod preconditioner;
pub mod smoothing;

pub use derivatives::Derivatives;
pub use design::Design;
pub use newton::{Independent, Outcome, Search};
pub use preconditioner::Preconditioner;

#[cfg(test)]
mod tests;
