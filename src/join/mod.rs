//! Gives each impression the label that its clicks amount to. docs/join.md describes it for users.
//!
//! Nothing here reads a topic or a file: [`crate::joining`] does, and decides when an impression's clicks are all in.

mod counts;
mod delays;
mod held;
mod labeller;
mod silence;

pub use counts::JoinCounts;
pub use delays::written_span;
pub use held::{Held, HeldEvent, Spot};
pub use labeller::{Impression, Labeller};
pub use silence::{ClickRate, Verdict};
