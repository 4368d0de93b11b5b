//! The latest records, kept by name so that a change of columns does not touch them.

use std::{collections::VecDeque, sync::Arc};

use crate::math::{
    batch::Batch,
    features::{NameTable, Rows},
};

/// As many as the slowest filter remembers.
pub const MOST_RECORDS: usize = 1 << 16;
/// Wide records are kept in smaller numbers, so that a solve takes a fraction of a second.
const MOST_CELLS: usize = 3 << 19;

/// One closed batch.
pub struct Part {
    /// The names of its rows' columns.
    pub names: Arc<NameTable>,
    pub batch: Batch,
    /// The records' scores before they were learned from, without offsets. The first batch has none.
    pub forecasts: Option<Vec<f64>>,
}

/// A clone shares the parts.
#[derive(Clone, Default)]
pub struct Recent {
    /// The oldest first.
    parts: VecDeque<Arc<Part>>,
}

impl Recent {
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &Part> {
        self.parts.iter().map(|part| &**part)
    }

    pub fn push(&mut self, part: Part) {
        self.parts.push_back(Arc::new(part));
        self.drop_oldest();
    }

    /// Takes in later records.
    pub fn append(&mut self, other: &Self) {
        self.parts.extend(other.parts.iter().cloned());
        self.drop_oldest();
    }

    /// Keeps at most so many records of the newest part, and only the names that they have.
    pub fn keep_last(&mut self, records: usize) {
        let Some(part) = self.parts.pop_back() else { return };
        let first = part.batch.len().saturating_sub(records);
        let mut batch = part.batch.select(first..part.batch.len());
        let mut names = NameTable::default();
        let mut columns = Vec::new();
        for (place, count) in batch.rows.counts(part.names.len()).into_iter().enumerate() {
            columns.push((count > 0.0).then_some(names.len() as u32));
            if count > 0.0 {
                names.push(part.names.key(place), part.names.name(place));
            }
        }
        batch.rows = batch.rows.relabeled(&columns);
        let forecasts = part.forecasts.as_ref().map(|forecasts| forecasts[first..].to_vec());
        self.parts = [Arc::new(Part { names: Arc::new(names), batch, forecasts })].into();
    }

    /// The latest records over one numbering of their names, those names, and the records' forecasts. They are from the
    /// parts that are wanted, and have times that `is_current` accepts.
    pub fn gather(
        &self,
        is_wanted: impl Fn(&Part) -> bool,
        is_current: impl Fn(f64) -> bool,
    ) -> (Batch, NameTable, Vec<Option<f64>>) {
        let parts = Vec::from_iter(self.parts().filter(|part| is_wanted(part)));
        let places = latest(&parts, is_current);
        let (names, numbers) = number_names(&parts, &places);
        let mut all = Batch::default();
        let total = |size: fn(&Rows) -> usize| parts.iter().map(|part| size(&part.batch.rows)).sum::<usize>();
        all.rows = Rows::with_capacity(places.len(), total(Rows::cells), total(|rows| rows.values().len()));
        let mut forecasts = Vec::with_capacity(places.len());
        for Place { part: index, record } in places {
            let (part, numbers) = (parts[index], &numbers[index][..]);
            all.rows.push_moved(part.batch.rows.row(record), |&column| numbers[column as usize]);
            all.rows.end_trimmed_row();
            all.push(part.batch.response(record));
            forecasts.push(part.forecasts.as_ref().map(|forecasts| forecasts[record]));
        }
        (all, names, forecasts)
    }

    fn drop_oldest(&mut self) {
        while self.parts.len() > 1 {
            let records: usize = self.parts().skip(1).map(|part| part.batch.len()).sum();
            let cells: usize = self.parts().skip(1).map(|part| part.batch.rows.cells()).sum();
            if records < MOST_RECORDS && cells < MOST_CELLS {
                return;
            }
            self.parts.pop_front();
        }
    }
}

/// Where a record is kept.
#[derive(Clone, Copy)]
struct Place {
    part: usize,
    record: usize,
}

/// The names that the records at these places have, and for each part the numbers of its own among them.
fn number_names(parts: &[&Part], places: &[Place]) -> (NameTable, Vec<Vec<u32>>) {
    let mut are_used = Vec::from_iter(parts.iter().map(|part| vec![false; part.names.len()]));
    for &Place { part, record } in places {
        let are_used = &mut are_used[part][..];
        parts[part].batch.rows.row(record).columns.iter().for_each(|&column| are_used[column as usize] = true);
    }
    let mut names = NameTable::default();
    let mut by_key = foldhash::HashMap::<u64, u32>::default();
    by_key.reserve(parts.iter().map(|part| part.names.len()).max().unwrap_or(0));
    let of_part = |(part, are_used): (&&Part, Vec<bool>)| {
        let mut field_ids = vec![None; part.names.group_count()];
        let mut numbers = vec![0; are_used.len()];
        for place in (0..are_used.len()).filter(|&place| are_used[place]) {
            numbers[place] = *by_key.entry(part.names.key(place)).or_insert_with(|| {
                names.push_from(&part.names, place, &mut field_ids);
                names.len() as u32 - 1
            });
        }
        numbers
    };
    let numbers = parts.iter().zip(are_used).map(of_part).collect();
    (names, numbers)
}

/// The oldest first. Partitions and a cluster's deltas bring records out of order, so they
/// go by their times if all have one.
fn latest(parts: &[&Part], is_current: impl Fn(f64) -> bool) -> Vec<Place> {
    let mut places = Vec::new();
    for (part, Part { batch, .. }) in parts.iter().enumerate() {
        places.extend((0..batch.len()).map(|record| Place { part, record }));
    }
    let time = |place: &Place| parts[place.part].batch.times[place.record];
    places.retain(|place| is_current(time(place)));
    if !places.iter().any(|place| time(place).is_nan()) {
        places.sort_by(|a, b| time(a).total_cmp(&time(b)));
    }
    let mut kept = 0;
    let mut cells = 0;
    for place in places.iter().rev().take(MOST_RECORDS) {
        cells += parts[place.part].batch.rows.row(place.record).columns.len();
        if cells > MOST_CELLS {
            break;
        }
        kept += 1;
    }
    places.split_off(places.len() - kept)
}
