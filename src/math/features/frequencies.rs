//! How often names have been seen, which decides who gets a column.

use std::{collections::BTreeMap, ops::AddAssign};

use serde::{Deserialize, Serialize};

use crate::base::vector::faded;

/// Recent counts halve in this many records for each column, or in `LEAST_HALF_LIFE` records. The
/// rarest name that deserves a column is then counted well over a hundred times.
const HALF_LIFE_PER_COLUMN: usize = 128;
const LEAST_HALF_LIFE: usize = 1 << 18;
/// For each column, this many names without one have their counts remembered.
const WATCHED_PER_COLUMN: usize = 4;

/// How many records had something: lately, and ever.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Tally {
    pub recent: f64,
    pub total: f64,
}

/// Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Frequencies {
    pub records: Tally,
    /// One for each column that was there when the last batch closed.
    pub columns: Vec<Tally>,
    /// The commonest names without a column, as (key, recent count).
    pub watched: Vec<(u64, f64)>,
    /// How many values the closed batches held.
    pub values: f64,
    /// How many of those had no column, of their own or of their field.
    pub dropped: f64,
}

/// The share of a recent count that is left after so many more records.
pub fn share_left(records: f64, dimension: usize) -> f64 {
    (-records / LEAST_HALF_LIFE.max(HALF_LIFE_PER_COLUMN * dimension) as f64).exp2()
}

impl Frequencies {
    /// Makes the counts over all time forget as the statistics do.
    pub fn fade(&mut self, factor: f64) {
        for tally in self.columns.iter_mut().chain([&mut self.records]) {
            tally.total = faded(tally.total, factor);
        }
        self.values = faded(self.values, factor);
        self.dropped = faded(self.dropped, factor);
    }

    /// Lets the recent counts decay, to make way for so many newer records.
    pub fn decay(&mut self, records: f64, dimension: usize) {
        let share = share_left(records, dimension);
        for tally in self.columns.iter_mut().chain([&mut self.records]) {
            tally.recent *= share;
        }
        for (_, count) in &mut self.watched {
            *count *= share;
        }
    }

    /// Adds the counts of other records, whose columns are `places` here.
    pub fn add(&mut self, other: &Self, places: &[usize], dimension: usize) {
        for (&place, &tally) in places.iter().zip(&other.columns) {
            self.columns[place] += tally;
        }
        self.records += other.records;
        self.values += other.values;
        self.dropped += other.dropped;

        let mut watched = BTreeMap::from_iter(self.watched.iter().copied());
        for &(key, count) in &other.watched {
            *watched.entry(key).or_default() += count;
        }
        self.watched = watched.into_iter().collect();
        self.trim_watched(dimension);
    }

    /// Forgets all but the commonest of the names that have no column.
    pub fn trim_watched(&mut self, dimension: usize) {
        let most = WATCHED_PER_COLUMN * dimension;
        if self.watched.len() > most {
            self.watched.select_nth_unstable_by(most, |(a_key, a), (b_key, b)| b.total_cmp(a).then(a_key.cmp(b_key)));
            self.watched.truncate(most);
            self.watched.shrink_to_fit();
        }
    }
}

impl Tally {
    /// Of records that are all recent.
    pub fn fresh(count: f64) -> Self {
        Self { recent: count, total: count }
    }
}

impl From<[f64; 2]> for Tally {
    fn from([recent, total]: [f64; 2]) -> Self {
        Self { recent, total }
    }
}

impl From<Tally> for [f64; 2] {
    fn from(tally: Tally) -> Self {
        [tally.recent, tally.total]
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.recent += other.recent;
        self.total += other.total;
    }
}
