//! `passglm rewind`: makes an earlier kept checkpoint the current one.

use std::{collections::BTreeMap, path::PathBuf};

use anyhow::ensure;
use indicatif::HumanCount;
use jiff::Timestamp;

use super::{args::RewindArgs, output};
use crate::{
    base::{setting::SettingError, wall_clock},
    input::event::time_of_text,
    model::checkpoint::{self, Checkpoint, CheckpointError, Store},
};

pub fn run(arguments: &RewindArgs) -> anyhow::Result<()> {
    let time = time_of(&arguments.to)?;
    let dir = &arguments.dir;
    ensure!(dir.is_dir(), "{} is no state directory", dir.display());
    let mut store = Store::lock(dir)?;
    let current = match store.read() {
        Err(CheckpointError::NoneWhole { .. }) => None,
        read => read?,
    };
    let mut earlier = newest_whole(&store.kept().all(), time)?;
    // With its place in the summaries, the state would soon be brought back to where it was.
    let was_in_cluster = earlier.position.cluster.take().is_some();
    let undone = store.rewind(current.as_ref().map(|current| current.taken_at), &earlier)?;

    let then = output::records(earlier.state.counts().events());
    let now =
        current.map_or("a damaged state".into(), |current| HumanCount(current.state.counts().events()).to_string());
    println!("{} is back at {:.0}, with {then} in place of {now}.", dir.display(), earlier.taken_at);
    println!("What there was of later checkpoints is in {}, until the next rewind.", undone.display());
    println!("The next start reads the later events again; input.skip leaves some of them out.");
    if was_in_cluster {
        println!(
            "It was one of a cluster: start it first, with a new cluster.summaries_topic, and the others on empty directories."
        );
    }
    Ok(())
}

/// Of the kept checkpoints from this time or before.
fn newest_whole(kept: &BTreeMap<Timestamp, PathBuf>, time: Timestamp) -> anyhow::Result<Checkpoint> {
    for (_, folder) in kept.range(..=time).rev() {
        match checkpoint::load(folder) {
            Err(CheckpointError::NoneWhole { problem, .. }) => eprintln!("passing over a kept checkpoint: {problem}"),
            Err(absent @ CheckpointError::Absent(_)) => eprintln!("passing over a kept checkpoint: {absent}"),
            loaded => return Ok(loaded?),
        }
    }
    let oldest = match kept.keys().next() {
        None => "there is none at all".into(),
        Some(oldest) if *oldest <= time => "all of those are damaged".into(),
        Some(oldest) => format!("the oldest is of {oldest}"),
    };
    let problem = format!(
        "no whole checkpoint is kept from {time} or before; {oldest}. To go back further, start an empty state directory"
    );
    Err(SettingError::new("--to", problem).into())
}

/// A time as an event may give it, a duration before now, or `now`.
fn time_of(text: &str) -> Result<Timestamp, SettingError> {
    let age = if text == "now" { "0s" } else { text.trim_end_matches("ago").trim() };
    let ago = humantime::parse_duration(age).ok();
    let milliseconds =
        ago.map(|ago| wall_clock::milliseconds() - ago.as_millis() as f64).or_else(|| time_of_text("--to", text).ok());
    let time = milliseconds.and_then(|milliseconds| Timestamp::from_millisecond(milliseconds as i64).ok());
    time.ok_or_else(|| {
        SettingError::new(
            "--to",
            format!("is {text:?}, but must be a time such as 2024-01-02T03:04:05Z, an age such as 2h, or now"),
        )
    })
}
