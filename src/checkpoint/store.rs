//! Where checkpoints lie on disk: the atomic write, and a daemon's locked state directory.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File, TryLockError},
    io::{self, BufWriter, ErrorKind},
    ops::Bound,
    path::{Path, PathBuf},
    time::Duration,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    contents::Checkpoint,
    error::CheckpointError,
    kept::{self, Kept},
    tail::{self, LongRuns},
};
use crate::{random::fresh_seed, tail::Run};

const CURRENT: &str = "checkpoint";
const PREVIOUS: &str = "checkpoint.previous";
const DAMAGED: &str = "checkpoint.damaged";
const LOCK: &str = "lock";
/// The folder of what the last rewind has undone.
const UNDONE: &str = "undone";

/// The `[checkpoint]` settings.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CheckpointSettings {
    pub dir: PathBuf,
    #[serde(with = "crate::setting::duration")]
    pub interval: Duration,
    /// The most that earlier checkpoints may take.
    pub keep_megabytes: u64,
}

impl Default for CheckpointSettings {
    fn default() -> Self {
        Self { dir: "state".into(), interval: Duration::from_secs(10), keep_megabytes: 2000 }
    }
}

#[cfg(test)]
thread_local! {
    /// How many more steps succeed before one fails.
    pub static STEPS_LEFT: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}

/// One step of a save, which a test can make fail.
fn step<T>(action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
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
    fn create_under_lock(target: &Path) -> Result<Self, CheckpointError> {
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

    fn write(&self, contents: impl FnOnce(BufWriter<&File>) -> io::Result<()>) -> Result<(), CheckpointError> {
        step(|| contents(BufWriter::new(&self.file)))
            .and_then(|()| step(|| self.file.sync_all()))
            .map_err(CheckpointError::io("write", &self.temporary))
    }

    fn publish(self) -> Result<(), CheckpointError> {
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

/// A state directory, locked for as long as this lives. The kernel frees the lock of a dead process.
pub struct Store {
    dir: PathBuf,
    /// A damaged file is set aside by the next save, and must not replace the good previous one.
    current_is_damaged: bool,
    /// The files of the tail that the newest good checkpoint needs.
    needed: BTreeSet<String>,
    /// Those that this process has written, and so knows to be whole.
    written: BTreeSet<String>,
    /// For earlier checkpoints, in bytes. `None` leaves those as they are.
    budget: Option<u64>,
    _locks: [File; 2],
}

impl Store {
    /// Locks the directory and reads its checkpoint, if it has one. Changes nothing that it holds.
    pub fn open(dir: &Path) -> Result<(Self, Option<Checkpoint>), CheckpointError> {
        fs::create_dir_all(dir).map_err(CheckpointError::io("create checkpoint.dir", dir))?;
        let _locks = lock(dir)?;
        let Newest { checkpoint, current_is_damaged } = newest(dir)?;
        let needed = checkpoint.iter().flat_map(long_runs).map(|(name, _)| name).collect();
        let store =
            Self { dir: dir.to_owned(), current_is_damaged, needed, written: BTreeSet::new(), budget: None, _locks };
        Ok((store, checkpoint))
    }

    pub fn keeping(self, megabytes: u64) -> Self {
        Self { budget: Some(megabytes.saturating_mul(1_000_000)), ..self }
    }

    /// The earlier checkpoints, each a state directory of its own, by the time at which it was taken.
    pub fn kept(&self) -> BTreeMap<Timestamp, PathBuf> {
        Kept::of(&self.dir).all()
    }

    /// Puts an earlier checkpoint in the place of the `current` one. That and the kept ones after it move to a folder,
    /// which is returned.
    pub fn rewind(&mut self, current: Option<&Checkpoint>, earlier: &Checkpoint) -> Result<PathBuf, CheckpointError> {
        let undone = self.dir.join(UNDONE);
        let kept = Kept::of(&self.dir);
        let set_aside = || {
            kept::remove(&undone)?;
            fs::create_dir(&undone)?;
            if let Some(current) = current {
                let file = if self.current_is_damaged || !self.dir.join(CURRENT).exists() { PREVIOUS } else { CURRENT };
                kept.link(file, &self.needed, &undone, current.taken_at)?;
            }
            for (_, folder) in kept.all().range((Bound::Excluded(earlier.taken_at), Bound::Unbounded)) {
                let moved = undone.join(folder.file_name().expect("it was listed by its name"));
                kept::remove(&moved)?;
                fs::rename(folder, moved)?;
            }
            Ok(())
        };
        set_aside().map_err(CheckpointError::io("write", &undone))?;
        // The second time it also becomes the previous one.
        self.save(earlier)?;
        self.save(earlier)?;
        Ok(undone)
    }

    /// On a full disk the earlier checkpoints make way.
    pub fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        let kept = Kept::of(&self.dir);
        while let Err(error) = self.save_current(checkpoint) {
            let is_full = matches!(&error, CheckpointError::Io { cause, .. } if matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded));
            if !(is_full && self.budget.is_some() && kept.remove_oldest()) {
                return Err(error);
            }
            tracing::warn!("the disk is full, so the oldest kept checkpoint has been removed");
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
        let needed = self.save_long_runs(checkpoint)?;
        let current = self.dir.join(CURRENT);
        let pending = PendingFile::create_under_lock(&current)?;
        pending.write(|sink| checkpoint.write_with(sink, LongRuns::InFiles))?;
        let retired = self.dir.join(if self.current_is_damaged { DAMAGED } else { PREVIOUS });
        match step(|| fs::rename(&current, &retired)) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                return Err(CheckpointError::io("replace", &retired)(cause));
            }
            _ => self.current_is_damaged = false,
        }
        let of_previous = self.needed.clone();
        // Even if the next step fails, it may have put the new checkpoint in place.
        self.needed.extend(needed.iter().cloned());
        pending.publish()?;
        self.needed = needed;
        self.remove_runs_but(&(&self.needed | &of_previous));
        Ok(())
    }

    /// Writes those that are new, and returns the names of them all.
    fn save_long_runs(&mut self, checkpoint: &Checkpoint) -> Result<BTreeSet<String>, CheckpointError> {
        let folder = tail::folder(&self.dir);
        let mut names = BTreeSet::new();
        for (name, run) in long_runs(checkpoint) {
            if !self.written.contains(&name) {
                fs::create_dir_all(&folder).map_err(CheckpointError::io("create", &folder))?;
                let pending = PendingFile::create_under_lock(&folder.join(&name))?;
                pending.write(|sink| tail::write_run_file(sink, run))?;
                pending.publish()?;
                self.written.insert(name.clone());
            }
            names.insert(name);
        }
        Ok(names)
    }

    /// A file that cannot be removed costs only space, and the next save tries again.
    fn remove_runs_but(&mut self, kept: &BTreeSet<String>) {
        self.written.retain(|name| kept.contains(name));
        for entry in fs::read_dir(tail::folder(&self.dir)).into_iter().flatten().flatten() {
            if !kept.contains(&*entry.file_name().to_string_lossy()) {
                let _ = fs::remove_file(entry.path());
            }
        }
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

/// The runs of the checkpoint's tail that get a file, each with the file's name.
fn long_runs(checkpoint: &Checkpoint) -> impl Iterator<Item = (String, &Run)> {
    let history = &checkpoint.state.history;
    let runs = history.panes.values().chain([&history.statistics]).flat_map(|statistics| statistics.tail.runs());
    runs.filter_map(|scaled| Some((tail::file_name(&scaled.run)?, &*scaled.run)))
}

/// Reads a checkpoint file, or the newest good one of a state directory, which may be in use.
pub fn load(path: &Path) -> Result<Checkpoint, CheckpointError> {
    if !path.is_dir() {
        return Checkpoint::from_file(path);
    }
    newest(path)?.checkpoint.ok_or_else(|| CheckpointError::Absent(path.to_owned()))
}

/// A directory's newest good checkpoint.
struct Newest {
    checkpoint: Option<Checkpoint>,
    /// Whether it is the previous one, because the current one cannot be read.
    current_is_damaged: bool,
}

fn newest(dir: &Path) -> Result<Newest, CheckpointError> {
    let read = |name| match Checkpoint::from_file(&dir.join(name)) {
        Err(CheckpointError::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    };
    match read(CURRENT) {
        Ok(None) => match read(PREVIOUS)? {
            None if dir.join(DAMAGED).exists() => {
                Err(CheckpointError::damaged(&dir.join(DAMAGED), "no good checkpoint is left beside it"))
            }
            previous => Ok(Newest { checkpoint: previous, current_is_damaged: false }),
        },
        Err(damage @ CheckpointError::Damaged { .. }) => match read(PREVIOUS) {
            Ok(Some(previous)) => {
                tracing::warn!("{damage}; using {PREVIOUS} instead");
                Ok(Newest { checkpoint: Some(previous), current_is_damaged: true })
            }
            _ => Err(damage),
        },
        current => Ok(Newest { checkpoint: current?, current_is_damaged: false }),
    }
}
