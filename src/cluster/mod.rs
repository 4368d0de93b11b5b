//! Many instances as one model, with Kafka between them and nothing else. docs/cluster.md has the protocol.
//!
//! Every instance follows the summaries topic, and a learning one also publishes its deltas there. The topic's
//! order decides: a delta counts if it starts at the offsets that those before it have reached.

mod follower;
mod ledger;
mod message;
mod settings;

pub use follower::{Change, Follower, Phase, Progress, Update};
pub use ledger::{founding, is_aligned, range};
pub use message::{Kind, chunks};
pub use settings::{ClusterSettings, Role};
