//! What a join has seen of the clicks: their counts, delays and rate. Checkpoints hold these.
//!
//! The join itself reads topics and files, so it is in `app::join`.

mod counts;
mod delays;
mod looks;
mod silence;

pub use counts::JoinCounts;
pub use delays::written_span;
pub use looks::{Look, Window};
pub use silence::{ClickRate, Verdict};
