//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod client;
mod contents;
mod continuity;
mod dead_letter;
mod group;
mod offsets;
mod outbox;
mod publisher;
mod reader;
mod sample;
mod source;
mod topic_id;

pub use contents::MessageParser;
pub use continuity::OnLoss;
pub use dead_letter::{DeadLetters, Place};
pub use group::Group;
pub use outbox::Outbox;
pub use publisher::Publisher;
pub use reader::{NotNow, Partitions, Reader};
pub use sample::latest_messages;
pub use source::{Source, Status};
