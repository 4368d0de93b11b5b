//! Many instances as one model, with Kafka between them and nothing else. docs/cluster.md has the protocol.
//!
//! Every instance follows the summaries topic, and a learning one also publishes its deltas there. The topic's
//! order decides: a delta counts if it starts at the offsets that those before it have reached. The model that the
//! counted deltas add up to is called the sum.

mod follower;
mod ledger;
mod progress;
mod summary;
mod wire;

pub use follower::{Change, Follower, Update};
pub use ledger::{Span, is_aligned};
pub use progress::{Phase, Progress};
pub use summary::{Delta, founding};
pub use wire::{SummaryKind, fragments, request};
