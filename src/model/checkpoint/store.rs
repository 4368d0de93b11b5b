//! A daemon's locked state directory.

use std::{
    collections::BTreeSet,
    fs::{self, File, TryLockError},
    io::{self, ErrorKind, Write},
    ops::Bound,
    path::{Path, PathBuf},
    time::Duration,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    contents::Checkpoint,
    error::CheckpointError,
    kept::{self, Kept, Stamp},
    newest::{CURRENT, DAMAGED, PARTIAL, PREVIOUS, newest},
    pending::{PendingFile, step},
    run_files::RunFiles,
    tail::{self, LongRuns},
};

const LOCK: &str = "lock";
/// The folder of what the last rewind has undone.
const UNDONE: &str = "undone";

/// The `[checkpoint]` settings.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CheckpointSettings {
    pub dir: PathBuf,
    #[serde(with = "crate::base::setting::duration")]
    pub interval: Duration,
    /// The most that earlier checkpoints may take.
    pub keep_megabytes: u64,
}

impl Default for CheckpointSettings {
    fn default() -> Self {
        Self { dir: "state".into(), interval: Duration::from_secs(10), keep_megabytes: 2000 }
    }
}

/// A state directory, locked for as long as this lives. The kernel frees the lock of a dead process.
pub struct Store {
    dir: PathBuf,
    /// Of the current checkpoint's file, if that was whole. Any other file in its place is set aside by the next save,
    /// and must not replace the good previous one.
    current: Option<Stamp>,
    /// The files of the tail that the newest good checkpoint needs.
    needed: BTreeSet<String>,
    run_files: RunFiles,
    /// For earlier checkpoints, in bytes. `None` leaves those as they are.
    budget: Option<u64>,
    _locks: [File; 2],
}

impl Store {
    /// Locks the directory and reads its checkpoint, if it has one. Changes nothing that it holds.
    pub fn open(dir: &Path) -> Result<(Self, Option<Checkpoint>), CheckpointError> {
        let mut store = Self::lock(dir)?;
        let checkpoint = store.read()?;
        Ok((store, checkpoint))
    }

    /// The first half of [`Self::open`].
    pub fn lock(dir: &Path) -> Result<Self, CheckpointError> {
        fs::create_dir_all(dir).map_err(CheckpointError::io("create checkpoint.dir", dir))?;
        let _locks = lock(dir)?;
        let run_files = RunFiles::of(dir);
        Ok(Self { dir: dir.to_owned(), current: None, needed: BTreeSet::new(), run_files, budget: None, _locks })
    }

    /// The second half.
    pub fn read(&mut self) -> Result<Option<Checkpoint>, CheckpointError> {
        let Some((checkpoint, file)) = newest(&self.dir)? else { return Ok(None) };
        self.current = Stamp::of(&self.dir.join(CURRENT)).filter(|_| file == CURRENT);
        self.needed = self.run_files.note_read(&checkpoint);
        Ok(Some(checkpoint))
    }

    pub fn keeping(self, megabytes: u64) -> Self {
        Self { budget: Some(megabytes.saturating_mul(1_000_000)), ..self }
    }

    pub fn kept(&self) -> Kept {
        Kept::of(&self.dir)
    }

    /// Puts an earlier checkpoint in the place of the current one, which was taken at `current` unless it cannot be
    /// read. That and the kept ones after it move to a folder, which is returned.
    pub fn rewind(&mut self, current: Option<Timestamp>, earlier: &Checkpoint) -> Result<PathBuf, CheckpointError> {
        let undone = self.dir.join(UNDONE);
        self.set_aside(current, earlier.taken_at, &undone).map_err(CheckpointError::io("write", &undone))?;
        // The second time it also becomes the previous one.
        self.save(earlier)?;
        self.save(earlier)?;
        Ok(undone)
    }

    fn set_aside(&self, current: Option<Timestamp>, after: Timestamp, undone: &Path) -> io::Result<()> {
        let kept = self.kept();
        kept::remove(undone)?;
        fs::create_dir(undone)?;
        match current {
            Some(taken_at) => {
                kept.link(if self.current.is_some() { CURRENT } else { PREVIOUS }, &self.needed, undone, taken_at)?;
            }
            None => {
                let damaged = undone.join("damaged");
                fs::create_dir(&damaged)?;
                let all = [self.dir.join(CURRENT), self.dir.join(PREVIOUS), tail::folder(&self.dir)];
                for path in all.iter().filter(|path| path.exists()) {
                    fs::rename(path, damaged.join(path.file_name().expect("it has just been given one")))?;
                }
            }
        }
        for (_, folder) in kept.all().range((Bound::Excluded(after), Bound::Unbounded)) {
            let moved = undone.join(folder.file_name().expect("it was listed by its name"));
            kept::remove(&moved)?;
            fs::rename(folder, moved)?;
        }
        Ok(())
    }

    /// Writes those files of the tail again that have been lost or changed, and returns the first of them.
    pub fn repair(&mut self) -> Result<Option<PathBuf>, CheckpointError> {
        self.run_files.repair()
    }

    /// On a full disk the earlier checkpoints make way, if that is enough.
    pub fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        let kept = self.kept();
        while let Err(error) = self.save_current(checkpoint) {
            if !(error.is_of_full_disk() && self.budget.is_some() && kept.make_room(self.shortfall(checkpoint))) {
                if self.current.is_none() && !self.dir.join(CURRENT).exists() && !self.dir.join(PREVIOUS).exists() {
                    // They would look like all that is left of a lost state.
                    self.run_files.remove_but(&BTreeSet::new());
                }
                return Err(error);
            }
        }
        if let Some(Err(error)) =
            self.budget.map(|budget| kept.offer(CURRENT, &self.needed, checkpoint.taken_at, budget))
        {
            tracing::warn!("cannot keep a checkpoint to rewind to: {error}");
        }
        Ok(())
    }

    /// At every step of this, the directory holds a whole checkpoint.
    fn save_current(&mut self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        let current = self.dir.join(CURRENT);
        let pending = PendingFile::create_under_lock(&current)?;
        let needed = self.run_files.save(checkpoint)?;
        pending.write(|sink| checkpoint.write_with(sink, LongRuns::InFiles))?;
        let is_whole = self.current.is_some() && self.current == Stamp::of(&current);
        let retired = self.dir.join(if is_whole { PREVIOUS } else { DAMAGED });
        match step(|| fs::rename(&current, &retired)) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                return Err(CheckpointError::io("replace", &retired)(cause));
            }
            _ => self.current = Stamp::of(&self.dir.join(PARTIAL)),
        }
        let of_previous = self.needed.clone();
        // Even if the next step fails, it may have put the new checkpoint in place.
        self.needed.extend(needed.iter().cloned());
        pending.publish()?;
        self.current = Stamp::of(&current);
        self.needed = needed;
        self.run_files.remove_but(&(&self.needed | &of_previous));
        Ok(())
    }

    /// The bytes of a save that the disk has no room for. Only a trial tells, since a quota need not show as used space.
    fn shortfall(&self, checkpoint: &Checkpoint) -> u64 {
        let path = self.dir.join(PARTIAL);
        let mut trial = Trial { file: File::create(&path).ok(), written: 0, refused: 0 };
        // A trial takes every write.
        let _ = self.run_files.write_unsaved(checkpoint, &mut trial);
        let _ = checkpoint.write_with(&mut trial, LongRuns::InFiles);
        // Some file systems refuse only now.
        let is_stored = trial.file.as_ref().is_none_or(|file| file.sync_all().is_ok());
        let _ = fs::remove_file(path);
        if is_stored { trial.refused } else { trial.written + trial.refused }
    }
}

/// Writes to a file until that fails, and counts the bytes.
struct Trial {
    file: Option<File>,
    written: u64,
    refused: u64,
}

impl Write for Trial {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(Ok(count @ 1..)) = self.file.as_mut().map(|file| file.write(bytes)) {
            self.written += count as u64;
            return Ok(count);
        }
        self.file.take_if(|_| !bytes.is_empty());
        self.refused += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Over NFS only the lock on a file that is open for writing reaches other hosts. Programs that write format 1 know only
/// the lock on the directory, which some file systems cannot take at all.
fn lock(dir: &Path) -> Result<[File; 2], CheckpointError> {
    let of_directory = File::open(dir).map_err(CheckpointError::io("open", dir))?;
    if let Err(TryLockError::WouldBlock) = of_directory.try_lock() {
        return Err(CheckpointError::Locked(dir.to_owned()));
    }
    let path = dir.join(LOCK);
    let of_file = File::options().append(true).create(true).open(&path).map_err(CheckpointError::io("write", &path))?;
    of_file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => CheckpointError::Locked(dir.to_owned()),
        TryLockError::Error(cause) => CheckpointError::io("lock", &path)(cause),
    })?;
    Ok([of_directory, of_file])
}
