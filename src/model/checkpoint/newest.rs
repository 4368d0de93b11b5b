//! Finds a state directory's newest good checkpoint, or says what is wrong and how to go on.

use std::{fs, io::ErrorKind, path::Path};

use super::{container::Reader, contents::Checkpoint, error::CheckpointError, kept::Kept, tail};

pub const CURRENT: &str = "checkpoint";
pub const PREVIOUS: &str = "checkpoint.previous";
pub const DAMAGED: &str = "checkpoint.damaged";
/// It is there from before a save's first write until its last.
pub const PARTIAL: &str = "checkpoint.partial";

/// Reads a checkpoint file, or the newest good one of a state directory, which may be in use.
pub fn load(path: &Path) -> Result<Checkpoint, CheckpointError> {
    if !path.is_dir() {
        return Checkpoint::read(Reader::open(path)?);
    }
    newest(path)?.map(|(checkpoint, _)| checkpoint).ok_or_else(|| CheckpointError::Absent(path.to_owned()))
}

/// With the name of its file. `None` only if the directory has never had one.
pub fn newest(dir: &Path) -> Result<Option<(Checkpoint, &'static str)>, CheckpointError> {
    let mut first_damage = None;
    for file in [CURRENT, PREVIOUS] {
        match Reader::open(&dir.join(file)).and_then(Checkpoint::read) {
            Ok(checkpoint) => {
                if let Some(damage) = first_damage {
                    tracing::warn!("{damage}; using {PREVIOUS} instead");
                }
                return Ok(Some((checkpoint, file)));
            }
            Err(CheckpointError::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => {}
            Err(damage @ CheckpointError::Damaged { .. }) => first_damage = first_damage.or(Some(damage)),
            Err(error) => return Err(error),
        }
    }
    let has_kept = !Kept::of(dir).all().is_empty();
    let has_tail = fs::read_dir(tail::folder(dir)).is_ok_and(|mut files| files.next().is_some());
    let has_remains = has_kept || dir.join(DAMAGED).exists() || (has_tail && !dir.join(PARTIAL).exists());
    let problem = match first_damage {
        Some(damage) => damage.to_string(),
        None if has_remains => {
            format!("{} has lost its checkpoints, though other files of a state are there", dir.display())
        }
        None => return Ok(None),
    };
    let way_back = if has_kept {
        format!("`passglm rewind --to now {}` goes back to the newest kept checkpoint that is whole", dir.display())
    } else {
        "it has no kept checkpoint, so start an empty checkpoint.dir, with --from a backup if there is one".into()
    };
    Err(CheckpointError::NoneWhole { problem, way_back })
}
