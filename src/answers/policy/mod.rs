//! What other ways of choosing would have earned on a log. docs/personalise.md has an example.

mod actions;
mod figures;
mod forecaster;

mod doubts;

mod judge;

pub use actions::Actions;
pub use figures::Policy;
pub use forecaster::Forecaster;
pub use judge::{Judge, Verdict};
