//! Statistics and offsets in one file, written atomically. The file is the only truth about what
//! has been counted.

mod container;
mod contents;
mod error;
mod position;
mod store;

pub use contents::Checkpoint;
pub use error::CheckpointError;
pub use position::{ColumnKind, LastMessage, Membership, Offsets, Origin, Position, Stream};
pub use store::{CheckpointSettings, Draft, Store, load};

#[cfg(test)]
mod tests;
