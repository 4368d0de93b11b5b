//! The named encoding: which names have columns, and how often names have been seen.
//!
//! A new name takes the next place at once. Places beyond the dimension are only a waiting room,
//! which is emptied when the batch closes.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Relabeling, admission};
use crate::{event::key_of, vector::fade};

/// Recent counts halve in this many records for each column, or in `LEAST_HALF_LIFE` records. The
/// rarest name that deserves a column is then counted well over a hundred times.
const HALF_LIFE_PER_COLUMN: usize = 128;
const LEAST_HALF_LIFE: usize = 1 << 18;

/// How many records had something: lately, and ever.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Tally {
    pub recent: f64,
    pub total: f64,
}

/// All of a table's state but its names.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Frequencies {
    pub records: Tally,
    /// For each column that was there when the last batch closed.
    pub columns: Vec<Tally>,
    /// The keys and recent counts of the commonest names without a column.
    pub watched: Vec<(u64, f64)>,
    /// All the values in closed batches, and those that had no column of their own or of their field.
    pub values: f64,
    pub dropped: f64,
}

#[derive(Clone)]
pub struct Table {
    pub(super) dimension: usize,
    /// One if the first column is the intercept's.
    pub(super) reserved: usize,
    /// The columns' names, and then those that are waiting.
    pub(super) names: Vec<Arc<str>>,
    pub(super) places: foldhash::HashMap<u64, u32>,
    pub(super) waiting_bytes: usize,
    pub frequencies: Frequencies,
}

impl Table {
    pub fn new(dimension: usize, intercept: Option<&str>) -> Self {
        let (names, places, frequencies) = Default::default();
        let mut table =
            Self { dimension, reserved: intercept.iter().len(), names, places, waiting_bytes: 0, frequencies };
        intercept.into_iter().for_each(|name| _ = table.place(name));
        table
    }

    pub fn columns(&self) -> &[Arc<str>] {
        &self.names[..self.names.len().min(self.dimension)]
    }

    /// The columns' names, and then those that are waiting.
    pub fn names(&self) -> &[Arc<str>] {
        &self.names
    }

    pub fn waiting_bytes(&self) -> usize {
        self.waiting_bytes
    }

    pub fn column_of(&self, key: u64) -> Option<usize> {
        self.places.get(&key).map(|&place| place as usize).filter(|&place| place < self.dimension)
    }

    /// The name's place, which is new if need be.
    pub fn place(&mut self, name: &str) -> u32 {
        self.place_of(key_of(name), || name)
    }

    pub fn place_if_room(&mut self, name: &str) {
        if self.names.len() < self.dimension {
            self.place(name);
        }
    }

    /// Whether no name here, and none of the other's columns, would have to wait.
    pub fn has_room_for(&self, other: &Self) -> bool {
        let new = other.columns().iter().filter(|name| !self.places.contains_key(&key_of(name)));
        self.names.len() + new.count() <= self.dimension
    }

    #[inline(always)]
    pub fn place_of<'a>(&mut self, key: u64, name: impl FnOnce() -> &'a str) -> u32 {
        match self.places.get(&key) {
            Some(&place) => place,
            None => self.append(key, name()),
        }
    }

    fn append(&mut self, key: u64, name: &str) -> u32 {
        // The name, its handle and its entry in the map.
        const OVERHEAD: usize = 64;
        let place = self.names.len();
        self.waiting_bytes += if place < self.dimension { 0 } else { name.len() + OVERHEAD };
        self.names.push(name.into());
        self.places.insert(key, place as u32);
        place as u32
    }

    /// Makes the counts over all time forget as the statistics do.
    pub fn fade(&mut self, factor: f64) {
        let Frequencies { records, columns, values, dropped, .. } = &mut self.frequencies;
        let totals = columns.iter_mut().chain([records]).map(|tally| &mut tally.total);
        totals.chain([values, dropped]).for_each(|total| fade(std::slice::from_mut(total), factor));
    }

    /// Takes in another table's columns and counts. Returns where this one's places went, as
    /// [`Self::settle`] does, and where the other's columns go. No name may be waiting here.
    pub fn merge(&mut self, other: &Self) -> (Option<Relabeling>, Vec<Option<u32>>) {
        let counted = &other.names[..other.frequencies.columns.len()];
        let places = Vec::from_iter(counted.iter().map(|name| self.place(name) as usize));
        let (ours, theirs) = (&mut self.frequencies, &other.frequencies);
        let (established, kept) = (ours.columns.len(), Self::kept_after(theirs.records.total, self.dimension));
        ours.columns.resize(self.names.len(), Tally::default());
        ours.columns.iter_mut().chain([&mut ours.records]).for_each(|tally| tally.recent *= kept);
        places.iter().zip(&theirs.columns).for_each(|(&place, &tally)| ours.columns[place] += tally);
        ours.records += theirs.records;
        (ours.values, ours.dropped) = (ours.values + theirs.values, ours.dropped + theirs.dropped);
        let mut watched: BTreeMap<u64, f64> = ours.watched.iter().map(|&(key, count)| (key, kept * count)).collect();
        theirs.watched.iter().for_each(|&(key, count)| *watched.entry(key).or_default() += count);
        ours.watched = watched.into_iter().collect();
        admission::trim(&mut ours.watched, self.dimension);

        let relabeling = (self.names.len() > self.dimension).then(|| admission::admit(self, established));
        let column = |place: usize| relabeling.as_ref().map_or(Some(place as u32), |moved| moved.columns[place]);
        let columns = places.into_iter().map(column).collect();
        (relabeling, columns)
    }

    /// Leaves only the counts of the last `records`, which have been settled since this table was `before`.
    pub fn subtract(&mut self, before: &Self, records: f64) {
        let (then, kept) = (&before.frequencies, Self::kept_after(records, self.dimension));
        let counted = before.names.iter().zip(&then.columns).map(|(name, tally)| (key_of(name), tally.recent));
        let earlier: foldhash::HashMap<u64, f64> = counted.chain(then.watched.iter().copied()).collect();
        let since = |key: u64, now: f64| (now - kept * earlier.get(&key).unwrap_or(&0.0)).max(0.0);
        let tally = |count: f64| Tally { recent: count, total: count };
        let now = std::mem::take(&mut self.frequencies);
        if records > 0.0 {
            let columns = Vec::from_iter(
                self.names.iter().zip(now.columns).map(|(name, now)| tally(since(key_of(name), now.recent))),
            );
            let values: f64 = columns.iter().skip(self.reserved).map(|tally| tally.total).sum();
            self.frequencies = Frequencies {
                records: tally(now.records.recent - kept * then.records.recent),
                // A name seen once is most often never seen again.
                watched: now
                    .watched
                    .into_iter()
                    .map(|(key, now)| (key, since(key, now)))
                    .filter(|(_, count)| *count > 1.0)
                    .collect(),
                dropped: values * (now.dropped / now.values.max(1.0)),
                columns,
                values,
            };
        }
    }

    /// The share of a recent count that is left after so many more records.
    fn kept_after(records: f64, dimension: usize) -> f64 {
        (-records / LEAST_HALF_LIFE.max(HALF_LIFE_PER_COLUMN * dimension) as f64).exp2()
    }

    /// Takes in how many of some new `records` had each place, and empties the waiting room.
    /// Returns where the places went, unless all of them stay.
    pub fn settle(&mut self, counts: &[f64], records: f64) -> Option<Relabeling> {
        let frequencies = &mut self.frequencies;
        let kept = Self::kept_after(records, self.dimension);
        let established = frequencies.columns.len();
        frequencies.columns.resize(self.names.len(), Tally::default());
        let tallies = frequencies.columns.iter_mut().zip(counts).chain([(&mut frequencies.records, &records)]);
        tallies.for_each(|(tally, count)| {
            *tally = Tally { recent: kept * tally.recent + count, total: tally.total + count }
        });
        frequencies.watched.iter_mut().for_each(|(_, count)| *count *= kept);
        frequencies.values += counts[self.reserved..].iter().sum::<f64>();
        (self.names.len() > self.dimension).then(|| admission::admit(self, established))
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

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        (self.recent, self.total) = (self.recent + other.recent, self.total + other.total);
    }
}
