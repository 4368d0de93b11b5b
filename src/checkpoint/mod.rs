//! Statistics and offsets in one file, written atomically. The file is the only truth about what
//! has been counted.

mod container;
mod contents;
mod error;
mod kept;
mod position;
mod store;
mod tail;

pub use contents::Checkpoint;
pub use error::CheckpointError;
pub use position::{
    ClusterPosition, ColumnKind, JoinPosition, JoinProgress, LastMessage, LookaheadPosition, Offsets, Origin, Position,
    Restart, Stream,
};
pub use store::{CheckpointSettings, PendingFile, Store, load};

#[cfg(test)]
mod tests;
