//! Many instances as one model, with Kafka between them and nothing else. docs/cluster.md has the protocol.
//!
//! Every instance follows the summaries topic, and a learning one also publishes its deltas there. The topic's
//! order decides: a delta counts if it starts at the offsets that those before it have reached. The model that the
//! counted deltas add up to is called the sum.

mod follower;
mod founding;
mod ledger;
mod wire;

pub use follower::{Change, Follower, Phase, Progress, Update};
pub use founding::founding;
pub use ledger::{Span, is_aligned};
pub use wire::{SummaryKind, fragments, request};
