//! The earlier checkpoints that a state directory keeps: one for each of the last hours, and one for each day.
//!
//! Each is a folder in `kept` that is itself a state directory. Its files are hard links, so they share a tail's runs.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::{Path, PathBuf},
    time::SystemTime,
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

/// Tells a file from others, and from itself after a change. Two links to a file have the same.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    /// `None` if there is no such file.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok() })
    }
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
        for run in runs {
            link(&tail::folder(&self.dir).join(run), &tail::folder(&partial).join(run))?;
        }
        link(&self.dir.join(file), &partial.join("checkpoint"))?;
        let folder = parent.join(taken_at.strftime(NAME).to_string());
        remove(&folder)?;
        fs::rename(partial, folder)
    }

    /// Gives the directory's new file of a run to those that have the run, since damage to the old one is theirs too.
    pub fn renew_run(&self, name: &str) -> io::Result<()> {
        for old in self.all().values().map(|folder| tail::folder(folder).join(name)).filter(|old| old.exists()) {
            let partial = old.with_extension("partial");
            let _ = fs::remove_file(&partial);
            link(&tail::folder(&self.dir).join(name), &partial)?;
            fs::rename(partial, old)?;
        }
        Ok(())
    }

    /// Removes the oldest until so many bytes are free, or none if all would not be enough. Says whether it has removed any.
    pub fn make_room(&self, bytes: u64) -> bool {
        let all = Vec::from_iter(self.all().into_values());
        let left_without = |oldest: usize| bytes_of(all[oldest..].iter().chain([&self.dir]));
        let before = left_without(0);
        let Some(count @ 1..) = (0..=all.len()).find(|&oldest| before.saturating_sub(left_without(oldest)) >= bytes)
        else {
            return false;
        };
        tracing::warn!(count, "the disk is full, so the oldest kept checkpoints are removed");
        all[..count].iter().all(|folder| remove(folder).is_ok())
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

/// Some file systems have no links.
fn link(from: &Path, to: &Path) -> io::Result<()> {
    fs::hard_link(from, to).or_else(|_| fs::copy(from, to).map(drop))
}

pub fn remove(folder: &Path) -> io::Result<()> {
    fs::remove_dir_all(folder)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Of the files of some state directories. One that several of them share counts once.
fn bytes_of<'a>(folders: impl Iterator<Item = &'a PathBuf>) -> u64 {
    let folders = folders.flat_map(|folder| [folder.clone(), tail::folder(folder)]);
    let files = folders.flat_map(|folder| fs::read_dir(folder).into_iter().flatten().flatten());
    BTreeSet::from_iter(files.filter_map(|file| Stamp::of(&file.path()))).iter().map(|stamp| stamp.bytes).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Offers a new checkpoint of 100 bytes.
    fn offer(kept: &Kept, second: i64, budget: u64) {
        let (path, taken_at) = (kept.dir.join("checkpoint"), Timestamp::from_second(second).unwrap());
        let modified = SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(second as u64);
        let _ = fs::remove_file(&path);
        fs::write(&path, [0; 100]).unwrap();
        fs::File::options().write(true).open(&path).unwrap().set_modified(modified).unwrap();
        kept.offer("checkpoint", &BTreeSet::new(), taken_at, budget).unwrap();
    }

    #[test]
    fn the_oldest_make_room_only_if_that_is_enough() {
        let dir = tempfile::tempdir().unwrap();
        let kept = Kept::of(dir.path());
        (0..5).for_each(|hour| offer(&kept, hour * HOUR, u64::MAX));
        // The newest shares its file with the current checkpoint, and so frees nothing.
        assert!(!kept.make_room(401));
        assert!(!kept.make_room(0));
        assert_eq!(kept.all().len(), 5);
        assert!(kept.make_room(150));
        assert_eq!(Vec::from_iter(kept.all().keys().map(|time| time.as_second() / HOUR)), [2, 3, 4]);
    }

    /// The ages in hours of those that are kept after a checkpoint of 100 bytes each half hour, for 40 days.
    fn ages(budget: u64) -> Vec<i64> {
        let dir = tempfile::tempdir().unwrap();
        let kept = Kept::of(dir.path());
        let end = 40 * DAY + 5 * HOUR;
        for second in (0..=end).step_by(1800) {
            offer(&kept, second, budget);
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
