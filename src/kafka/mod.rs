//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod client;
mod contents;
mod continuity;
mod dead_letter;
mod decoded;
mod group;
mod offsets;
mod outbox;
mod publisher;
mod reader;
mod sample;
mod sieve;
mod source;
mod topic_id;

pub use contents::MessageParser;
pub use continuity::OnLoss;
pub use dead_letter::{DeadLetters, Place};
pub use decoded::{Decoded, Keeping};
pub use group::Group;
pub use outbox::Outbox;
pub use publisher::Publisher;
pub use reader::{Jump, NotNow, Partitions, Reader, Run, last_message};
pub use sample::latest_messages;
pub use source::{Source, Status};
