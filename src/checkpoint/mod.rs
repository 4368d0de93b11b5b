//! Statistics and offsets in one file, written atomically. The file is the only truth about what
//! has been counted.

mod container;
mod contents;
mod position;
mod store;

use std::{
    io,
    path::{Path, PathBuf},
};

use jiff::Timestamp;

pub use position::{Kind, Membership, Offsets, Origin, Position, Stream};
pub use store::{CheckpointSettings, Draft, Store, load};

use crate::learner::Learner;

/// A learner and the position that it has reached, taken at one moment.
#[derive(Clone)]
pub struct Checkpoint {
    pub learner: Learner,
    pub position: Position,
    pub taken_at: Timestamp,
}

impl Checkpoint {
    /// The same bytes as in a file.
    pub fn write(&self, sink: impl io::Write) -> io::Result<()> {
        contents::write(self, sink)
    }

    /// `name` stands for the bytes in an error.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Self, CheckpointError> {
        contents::decode(container::Reader::new(Path::new(name), Box::new(io::Cursor::new(bytes)))?)
    }

    pub fn now(learner: Learner, position: Position) -> Self {
        Self { learner, position, taken_at: Timestamp::now() }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum CheckpointError {
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("{} is damaged, or is no checkpoint: {problem}", path.display())]
    Damaged { path: PathBuf, problem: String },
    #[error("{} has format version {version}, which needs a newer passglm", path.display())]
    Newer { path: PathBuf, version: u32 },
    #[error("checkpoint.dir {} is locked by another passglm; stop that one, or use another directory", .0.display())]
    Locked(PathBuf),
    #[error("{} holds no checkpoint", .0.display())]
    Absent(PathBuf),
}

impl CheckpointError {
    fn io(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.to_owned(), cause }
    }

    fn damaged(path: &Path, problem: impl ToString) -> Self {
        Self::Damaged { path: path.to_owned(), problem: problem.to_string() }
    }
}

#[cfg(test)]
mod tests;
