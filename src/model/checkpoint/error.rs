//! Why a checkpoint cannot be read or written.

use std::{
    io,
    path::{Path, PathBuf},
};

#[derive(Debug, thiserror::Error)]
pub enum CheckpointError {
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("{} is damaged, or is no checkpoint: {problem}", path.display())]
    Damaged { path: PathBuf, problem: String },
    #[error("{problem}; {way_back}")]
    NoneWhole { problem: String, way_back: String },
    #[error("{} has format version {version}, which needs a newer passglm", path.display())]
    Newer { path: PathBuf, version: u32 },
    #[error("checkpoint.dir {} is locked by another passglm; stop that one, or use another directory", .0.display())]
    Locked(PathBuf),
    #[error("{} is a model file, which can forecast but not learn; this needs a checkpoint", .0.display())]
    OnlyModel(PathBuf),
    #[error("{} holds no checkpoint", .0.display())]
    Absent(PathBuf),
}

impl CheckpointError {
    /// For `map_err`.
    pub(super) fn io(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.to_owned(), cause }
    }

    pub(super) fn is_of_full_disk(&self) -> bool {
        let Self::Io { cause, .. } = self else { return false };
        matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
    }
}
