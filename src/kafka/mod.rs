//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod client;
mod continuity;
mod dead_letter;
mod group;
mod offsets;
mod outbox;
mod publisher;
mod reader;
mod source;
mod topic_id;

pub use continuity::OnLoss;
pub use dead_letter::{DeadLetters, Place};
pub use group::Group;
pub use outbox::Outbox;
pub use publisher::Publisher;
pub use reader::{NotNow, Partitions, Reader};
pub use source::{Source, Status};
