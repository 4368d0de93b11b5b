//! The earlier checkpoints that a state directory keeps: one for each of the last hours, and one for each day.
//!
//! Each is a folder in `kept` that is itself a state directory. Its files are hard links, so they share a tail's runs.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::{Path, PathBuf},
};

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use super::tail;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const HOURS_KEPT: i64 = 48;
const DAYS_KEPT: i64 = 30;
/// A folder's name is the time at which its checkpoint was taken, in UTC.
const NAME: &str = "%Y-%m-%dT%H-%M-%S%.3f";

pub struct Kept {
    /// The state directory.
    dir: PathBuf,
}

impl Kept {
    pub fn of(dir: &Path) -> Self {
        Self { dir: dir.to_owned() }
    }

    /// Each folder by its time.
    pub fn all(&self) -> BTreeMap<Timestamp, PathBuf> {
        let entries = fs::read_dir(self.dir.join("kept")).into_iter().flatten().flatten();
        let time_of = |name: &str| Offset::UTC.to_timestamp(DateTime::strptime(NAME, name).ok()?).ok();
        entries.filter_map(|entry| Some((time_of(entry.file_name().to_str()?)?, entry.path()))).collect()
    }

    /// Keeps the directory's `file` and its `runs` if it is the first of its hour, and then thins out the others.
    pub fn offer(&self, file: &str, runs: &BTreeSet<String>, taken_at: Timestamp, budget: u64) -> io::Result<()> {
        if self.all().keys().any(|time| time.as_second() / HOUR == taken_at.as_second() / HOUR) {
            return Ok(());
        }
        if budget > 0 {
            self.link(file, runs, &self.dir.join("kept"), taken_at)?;
        }
        self.thin_out(taken_at, budget)
    }

    /// Makes a state directory in `parent` of the directory's `file` and its `runs`.
    pub fn link(&self, file: &str, runs: &BTreeSet<String>, parent: &Path, taken_at: Timestamp) -> io::Result<()> {
        let partial = parent.join("partial");
        remove(&partial)?;
        fs::create_dir_all(tail::folder(&partial))?;
        // Some file systems have no links.
        let link = |from: PathBuf, to: PathBuf| fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop));
        for run in runs {
            link(tail::folder(&self.dir).join(run), tail::folder(&partial).join(run))?;
        }
        link(self.dir.join(file), partial.join("checkpoint"))?;
        let folder = parent.join(taken_at.strftime(NAME).to_string());
        remove(&folder)?;
        fs::rename(partial, folder)
    }

    /// Makes room on a full disk. Says whether there was any to remove.
    pub fn remove_oldest(&self) -> bool {
        self.all().values().next().is_some_and(|folder| remove(folder).is_ok())
    }

    /// What is too old goes. Over the budget, the hourly ones go before the daily ones, and the oldest first.
    fn thin_out(&self, now: Timestamp, budget: u64) -> io::Result<()> {
        let all = self.all();
        let mut days = BTreeSet::new();
        let mut by_worth = Vec::new();
        for (index, (time, folder)) in all.iter().enumerate() {
            let is_daily = days.insert(time.as_second() / DAY);
            let age = now.as_second() - time.as_second();
            // The last one before a pause is the way back to before whatever ended it.
            let is_among_newest = index + 2 >= all.len();
            if is_among_newest || age < if is_daily { DAYS_KEPT * DAY } else { HOURS_KEPT * HOUR } {
                by_worth.push((is_among_newest, is_daily && !is_among_newest, time, folder));
            } else {
                remove(folder)?;
            }
        }
        by_worth.sort();
        for first in 0..by_worth.len() {
            if bytes_of(by_worth[first..].iter().map(|(.., folder)| *folder)) <= budget {
                break;
            }
            remove(by_worth[first].3)?;
        }
        if budget > 0 && self.all().is_empty() {
            tracing::warn!("one checkpoint is larger than checkpoint.keep_megabytes, so none is kept to rewind to");
        }
        Ok(())
    }
}

pub fn remove(folder: &Path) -> io::Result<()> {
    fs::remove_dir_all(folder)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// A run that several of them have counts once.
fn bytes_of<'a>(folders: impl Iterator<Item = &'a PathBuf>) -> u64 {
    let size = |path: &Path| fs::metadata(path).map_or(0, |metadata| metadata.len());
    let mut runs = BTreeMap::new();
    let mut bytes = 0;
    for folder in folders {
        bytes += size(&folder.join("checkpoint"));
        runs.extend(
            fs::read_dir(tail::folder(folder))
                .into_iter()
                .flatten()
                .flatten()
                .map(|run| (run.file_name(), size(&run.path()))),
        );
    }
    bytes + runs.values().sum::<u64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ages in hours of those that are kept after a checkpoint of 100 bytes each half hour, for 40 days.
    fn ages(budget: u64) -> Vec<i64> {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("file"), [0; 100]).unwrap();
        let kept = Kept::of(dir.path());
        let end = 40 * DAY + 5 * HOUR;
        for second in (0..=end).step_by(1800) {
            kept.offer("file", &BTreeSet::new(), Timestamp::from_second(second).unwrap(), budget).unwrap();
        }
        kept.all().keys().rev().map(|time| (end - time.as_second()) / HOUR).collect()
    }

    #[test]
    fn it_keeps_two_days_of_hours_and_a_month_of_days_and_over_its_budget_the_hours_go_first() {
        assert_eq!(ages(u64::MAX), Vec::from_iter((0..48).chain((2..30).map(|day| 24 * day + 5))));
        assert_eq!(ages(500), [0, 1, 5, 29, 53]);
        assert!(ages(0).is_empty());
    }
}
