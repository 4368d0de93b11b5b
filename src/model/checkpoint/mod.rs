//! Statistics and offsets in one file, written atomically. The file is the only truth about what
//! has been counted.

mod container;
mod contents;
mod error;
mod kept;
mod newest;
mod pending;
mod position;
mod run_files;
mod sections;
mod store;
pub mod tail;

pub use container::{Reader, Writer};
pub use contents::{Checkpoint, MODEL_HEADER, restored_encoder, restored_spec};
pub use error::CheckpointError;
pub use newest::{CURRENT, load};
pub use pending::PendingFile;
pub use position::{
    ClusterPosition, ColumnKind, JoinPosition, JoinProgress, LastMessage, LookaheadPosition, Offsets, Origin, Position,
    Restart, Stream,
};
pub use store::{CheckpointSettings, Store};

#[cfg(test)]
mod tests;
