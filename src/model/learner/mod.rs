//! The procedures that change a [`State`](crate::model::state::State). None does I/O or reads a clock.
//!
//! A type that can [`Learn`] takes events into its open batch. When that is due, it follows the one [`recipe`]: the batch
//! is closed, and then learned from. The learners differ in the past that they expand a batch's records in the light of.
//!
//! | Type | Used by | Where it expands the records |
//! | --- | --- | --- |
//! | [`Learner`] | `merge` and the library; `fit` and `serve` through [`Pipelined`] | At the mode of its own history and the batch. |
//! | [`DeltaLearner`] | A cluster's member | At the mode of the cluster's history and the batch. |
//! | `Pass`, from [`Passes`] | `fit --passes` | At one θ, the mode of the last pass. |

mod ageing;
mod closed;
mod columns;
mod contrasts;
mod delta;
mod expansion;
mod joint;
mod learn;
mod merge;
mod named;
mod noise;
mod pairs;
mod passes;
mod pipelined;
mod recipe;
mod refit;
mod repeats;
mod standardize;
mod streaming;
mod terms;
mod validation;

pub use delta::DeltaLearner;
pub use learn::{Learn, Refusal};
pub use passes::Passes;
pub use pipelined::Pipelined;
pub use streaming::Learner;

#[cfg(test)]
mod tests;
