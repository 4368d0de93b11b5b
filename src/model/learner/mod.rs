//! The procedures that change a [`State`](crate::model::state::State). None does I/O or reads a clock.
//!
//! Events gather in the state's open batch. When that is due it is closed. As a rule its records are then aged, their
//! numbers are centred, their names get columns, they are scored and approximated, and they are folded into the history.
//! There are three ways to do this, and each is a type that can [`Learn`]:
//!
//! | Type | Used by | Where it expands a batch's records |
//! | --- | --- | --- |
//! | [`Learner`] | `serve`, `merge`, the library; `fit` through [`Pipelined`] | At the mode of its own history and the batch. |
//! | [`DeltaLearner`] | A cluster's member | At the mode of the cluster's history and the batch. |
//! | `Pass`, from [`Passes`] | `fit --passes` | At one θ, the mode of the last pass. |
//!
//! Start from the `close_batch` of each. They share the functions in `steps`, and a later pass leaves some of those out.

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
mod repeats;
mod standardize;
mod steps;
mod streaming;
mod validation;

pub use delta::DeltaLearner;
pub use learn::{Learn, Refusal};
pub use passes::Passes;
pub use pipelined::Pipelined;
pub use streaming::Learner;

#[cfg(test)]
mod tests;
