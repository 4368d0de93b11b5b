//! The tail in a checkpoint.
//!
//! A run never changes, so a daemon writes each long one once, to a file of its own in the folder `tail`. Its
//! checkpoints then only name those files. Every other checkpoint holds all its runs itself.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{
    container::{Reader, Writer},
    error::CheckpointError,
};
use crate::math::tail::{Run, ScaledRun, Tail};

/// About 2 MB. A shorter run is soon merged away, and is not worth a file.
const LEAST_NAMES_IN_A_FILE: usize = 1 << 15;

/// Where a checkpoint keeps its long runs.
#[derive(Clone, Copy, PartialEq)]
pub enum LongRuns {
    Inside,
    InFiles,
}

#[derive(Serialize, Deserialize)]
struct RunHeader {
    scale: f64,
    /// `None` if the run is in the checkpoint's own sections.
    file: Option<String>,
}

/// The folder of the runs of the checkpoints in `dir`.
pub fn folder(dir: &Path) -> PathBuf {
    dir.join("tail")
}

/// `None` for a run that is too short to have a file.
pub fn file_name(run: &Run) -> Option<String> {
    (run.len() >= LEAST_NAMES_IN_A_FILE).then(|| format!("{:032x}", run.digest()))
}

pub fn write_run_file(sink: impl Write, run: &Run) -> io::Result<()> {
    let mut writer = Writer::new(sink)?;
    write_run(&mut writer, "run", run)?;
    writer.finish()
}

pub fn write(writer: &mut Writer<impl Write>, prefix: &str, tail: &Tail, long_runs: LongRuns) -> io::Result<()> {
    let mut headers = Vec::new();
    for (index, ScaledRun { run, scale }) in tail.runs().iter().enumerate() {
        let file = if long_runs == LongRuns::InFiles { file_name(run) } else { None };
        if file.is_none() {
            write_run(writer, &format!("{prefix}tail.{index}"), run)?;
        }
        headers.push(RunHeader { scale: *scale, file });
    }
    writer.section(&format!("{prefix}tail"), &serde_json::to_vec(&headers)?)
}

pub fn read(reader: &mut Reader<'_>, prefix: &str) -> Result<Tail, CheckpointError> {
    let headers: Vec<RunHeader> = reader.json(&format!("{prefix}tail"))?;
    let mut runs = Vec::new();
    for (index, RunHeader { scale, file }) in headers.into_iter().enumerate() {
        let run = match file {
            Some(name) => read_run_file(reader, &name)?,
            None => read_run(reader, &format!("{prefix}tail.{index}"))?,
        };
        runs.push(ScaledRun { run: Arc::new(run), scale });
    }
    Ok(Tail::from_runs(runs))
}

fn read_run_file(checkpoint: &Reader<'_>, name: &str) -> Result<Run, CheckpointError> {
    if name.len() != 32 || !name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(checkpoint.damaged("it names a file of its tail by something that is no digest"));
    }
    let path = folder(checkpoint.path.parent().unwrap_or(Path::new(""))).join(name);
    let mut reader = match Reader::open(&path) {
        Err(CheckpointError::Io { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => {
            let advice = "a daemon's checkpoint needs the folder tail beside it";
            return Err(checkpoint.damaged(format!("{} is missing; {advice}", path.display())));
        }
        other => other?,
    };
    let run = read_run(&mut reader, "run")?;
    if file_name(&run).as_deref() != Some(name) {
        return Err(reader.damaged("its contents do not match its name"));
    }
    Ok(run)
}

fn write_run(writer: &mut Writer<impl Write>, name: &str, run: &Run) -> io::Result<()> {
    writer.section(&format!("{name}.text"), run.text().as_bytes())?;
    writer.section(&format!("{name}.ends"), run.ends())?;
    writer.section(&format!("{name}.sums"), run.sums())
}

fn read_run(reader: &mut Reader<'_>, name: &str) -> Result<Run, CheckpointError> {
    let text = reader.section(&format!("{name}.text"))?;
    let ends = reader.section(&format!("{name}.ends"))?;
    let sums = reader.section(&format!("{name}.sums"))?;
    Run::from_parts(text, ends, sums).ok_or_else(|| reader.damaged(format!("the names of {name} do not fit its sums")))
}
