//! `passglm rewind`: makes an earlier kept checkpoint the current one.

use anyhow::ensure;
use indicatif::HumanCount;
use jiff::Timestamp;

use super::{args::RewindArgs, table};
use crate::{
    checkpoint::{self, Store},
    event::time_of_text,
    setting::SettingError,
    wall_clock,
};

pub fn run(arguments: &RewindArgs) -> anyhow::Result<()> {
    let time = time_of(&arguments.to)?;
    let dir = &arguments.dir;
    ensure!(dir.is_dir(), "{} is no state directory", dir.display());
    let (mut store, current) = Store::open(dir)?;
    let kept = store.kept();
    let Some((_, folder)) = kept.range(..=time).next_back() else {
        let oldest =
            kept.keys().next().map_or("there is none at all".into(), |oldest| format!("the oldest is of {oldest}"));
        return Err(SettingError::new("--to", format!("no checkpoint is kept from {time} or before; {oldest}. To go back further, start an empty state directory")).into());
    };
    let mut earlier = checkpoint::load(folder)?;
    // With its place in the summaries, the state would soon be brought back to where it was.
    let was_in_cluster = earlier.position.cluster.take().is_some();
    let undone = store.rewind(current.as_ref(), &earlier)?;

    let [then, now] = [Some(&earlier), current.as_ref()].map(|one| one.map_or(0, |one| one.state.counts.records));
    let (then, now) = (table::records(then), HumanCount(now));
    println!("{} is back at {:.0}, with {then} in place of {now}.", dir.display(), earlier.taken_at);
    println!("The later checkpoints are in {}, until the next rewind.", undone.display());
    println!("The next start reads the later events again; input.skip leaves some of them out.");
    if was_in_cluster {
        println!(
            "It was one of a cluster: start it first, with a new cluster.summaries_topic, and the others on empty directories."
        );
    }
    Ok(())
}

/// A time as an event may give it, or a duration before now.
fn time_of(text: &str) -> Result<Timestamp, SettingError> {
    let ago = humantime::parse_duration(text.trim_end_matches("ago").trim()).ok();
    let milliseconds =
        ago.map(|ago| wall_clock::milliseconds() - ago.as_millis() as f64).or_else(|| time_of_text("--to", text).ok());
    let time = milliseconds.and_then(|milliseconds| Timestamp::from_millisecond(milliseconds as i64).ok());
    time.ok_or_else(|| {
        SettingError::new(
            "--to",
            format!("is {text:?}, but must be a time such as 2024-01-02T03:04:05Z, or an age such as 2h"),
        )
    })
}
