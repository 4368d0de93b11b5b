//! The atomic write of one file.

use std::{
    fs::{self, File},
    io::{self, BufWriter, ErrorKind},
    path::{Path, PathBuf},
};

use super::{contents::Checkpoint, error::CheckpointError};
use crate::base::random::fresh_seed;

#[cfg(test)]
thread_local! {
    /// How many more steps succeed before one fails.
    pub static STEPS_LEFT: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}

/// One step of a save, which a test can make fail.
pub(super) fn step<T>(action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    #[cfg(test)]
    if STEPS_LEFT.replace(STEPS_LEFT.get().wrapping_sub(1)) == 0 {
        return Err(ErrorKind::StorageFull.into());
    }
    action()
}

/// A file that takes its name only once it is whole and on disk. Dropped sooner, it vanishes.
pub struct PendingFile {
    file: File,
    temporary: PathBuf,
    target: PathBuf,
}

impl PendingFile {
    /// Several processes may write to one target at once. Each has a file of its own, and the last to finish wins.
    pub fn create(target: &Path) -> Result<Self, CheckpointError> {
        Self::with_suffix(target, &format!(".{:016x}.partial", fresh_seed()))
    }

    /// In a locked directory one name will do, and a file that a crash has left is then overwritten.
    pub(super) fn create_under_lock(target: &Path) -> Result<Self, CheckpointError> {
        Self::with_suffix(target, ".partial")
    }

    /// Fails if the target could not be written now. It leaves nothing behind for an interrupted run to forget.
    pub fn check(target: &Path) -> Result<(), CheckpointError> {
        Self::create(target).map(drop)
    }

    fn with_suffix(target: &Path, suffix: &str) -> Result<Self, CheckpointError> {
        if target.is_dir() {
            return Err(CheckpointError::io("write", target)(ErrorKind::IsADirectory.into()));
        }
        let mut temporary = target.as_os_str().to_owned();
        temporary.push(suffix);
        let file = step(|| File::create(&temporary)).map_err(CheckpointError::io("write", target))?;
        Ok(Self { file, temporary: temporary.into(), target: target.to_owned() })
    }

    pub fn save(self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        self.write(|sink| checkpoint.write(sink))?;
        self.publish()
    }

    pub(super) fn write(
        &self,
        contents: impl FnOnce(BufWriter<&File>) -> io::Result<()>,
    ) -> Result<(), CheckpointError> {
        step(|| contents(BufWriter::new(&self.file)))
            .and_then(|()| step(|| self.file.sync_all()))
            .map_err(CheckpointError::io("write", &self.temporary))
    }

    pub(super) fn publish(self) -> Result<(), CheckpointError> {
        step(|| fs::rename(&self.temporary, &self.target)).map_err(CheckpointError::io("replace", &self.target))?;
        let parent = self.target.parent().filter(|parent| *parent != Path::new(""));
        let parent = parent.unwrap_or(Path::new("."));
        step(|| File::open(parent)?.sync_all()).map_err(CheckpointError::io("sync", parent))
    }
}

impl Drop for PendingFile {
    fn drop(&mut self) {
        // After `publish` there is nothing to remove.
        let _ = fs::remove_file(&self.temporary);
    }
}
