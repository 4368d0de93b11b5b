//! The files in a locked state directory's folder `tail`, and whether each is still as it was written.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Weak},
};

use super::{
    contents::Checkpoint,
    error::CheckpointError,
    kept::{Kept, Stamp},
    pending::PendingFile,
    tail,
};
use crate::math::tail::Run;

pub struct RunFiles {
    /// The state directory.
    dir: PathBuf,
    /// By name, those that this process has written or read.
    known: BTreeMap<String, Known>,
}

struct Known {
    stamp: Option<Stamp>,
    /// A run that the model has let go of needs no repair, since a new checkpoint is due.
    run: Weak<Run>,
}

impl RunFiles {
    pub fn of(dir: &Path) -> Self {
        Self { dir: dir.to_owned(), known: BTreeMap::new() }
    }

    /// For a checkpoint that has just been read from the directory. Returns the names of its files.
    pub fn note_read(&mut self, checkpoint: &Checkpoint) -> BTreeSet<String> {
        long_runs(checkpoint).map(|(name, run)| self.note(name, run)).collect()
    }

    /// Writes those of the checkpoint that are not whole on disk, and returns the names of them all.
    pub fn save(&mut self, checkpoint: &Checkpoint) -> Result<BTreeSet<String>, CheckpointError> {
        let mut names = BTreeSet::new();
        for (name, run) in long_runs(checkpoint) {
            if !self.is_whole(&name) {
                self.write(&name, run)?;
            }
            names.insert(self.note(name, run));
        }
        Ok(names)
    }

    /// Gives `sink` the bytes that [`Self::save`] would write.
    pub fn write_unsaved(&self, checkpoint: &Checkpoint, sink: &mut impl Write) -> io::Result<()> {
        let mut unsaved = long_runs(checkpoint).filter(|(name, _)| !self.is_whole(name));
        unsaved.try_for_each(|(_, run)| tail::write_run_file(&mut *sink, run))
    }

    /// Writes those again that have been lost or changed, and returns the first of them.
    pub fn repair(&mut self) -> Result<Option<PathBuf>, CheckpointError> {
        let broken = self.known.iter().filter(|(name, _)| !self.is_whole(name));
        let broken = Vec::from_iter(broken.filter_map(|(name, known)| Some((name.clone(), known.run.upgrade()?))));
        let first = broken.first().map(|(name, _)| self.path(name));
        for (name, run) in broken {
            self.write(&name, &run)?;
            self.note(name, &run);
        }
        Ok(first)
    }

    /// A file that cannot be removed costs only space, and the next save tries again.
    pub fn remove_but(&mut self, names: &BTreeSet<String>) {
        self.known.retain(|name, _| names.contains(name));
        for entry in fs::read_dir(tail::folder(&self.dir)).into_iter().flatten().flatten() {
            if !names.contains(&*entry.file_name().to_string_lossy()) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    fn write(&self, name: &str, run: &Run) -> Result<(), CheckpointError> {
        let folder = tail::folder(&self.dir);
        // A state directory that is gone, perhaps with its volume, is not made again.
        if !folder.is_dir() {
            fs::create_dir(&folder).map_err(CheckpointError::io("create", &folder))?;
        }
        let pending = PendingFile::create_under_lock(&self.path(name))?;
        pending.write(|sink| tail::write_run_file(sink, run))?;
        pending.publish()?;
        if let Err(error) = Kept::of(&self.dir).renew_run(name) {
            tracing::warn!("cannot give the kept checkpoints a new copy of {name}: {error}");
        }
        Ok(())
    }

    fn note(&mut self, name: String, run: &Arc<Run>) -> String {
        self.known.insert(name.clone(), Known { stamp: Stamp::of(&self.path(&name)), run: Arc::downgrade(run) });
        name
    }

    fn is_whole(&self, name: &str) -> bool {
        self.known.get(name).is_some_and(|known| known.stamp.is_some() && known.stamp == Stamp::of(&self.path(name)))
    }

    fn path(&self, name: &str) -> PathBuf {
        tail::folder(&self.dir).join(name)
    }
}

/// The runs of the checkpoint's tail that get a file, each with the file's name.
fn long_runs(checkpoint: &Checkpoint) -> impl Iterator<Item = (String, &Arc<Run>)> {
    let history = &checkpoint.state.learned.history;
    let runs = history.panes.values().chain([&history.statistics]).flat_map(|statistics| statistics.tail.runs());
    runs.filter_map(|scaled| Some((tail::file_name(&scaled.run)?, &scaled.run)))
}
