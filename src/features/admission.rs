//! Who gets a column when names outnumber them. docs/features.md states the rule.

use super::table::{Table, Tally};
use crate::event::key_of;

/// A name keeps its column until another is this many times as common, so that near equals do not
/// take turns and lose their histories.
const TENURE: f64 = 1.5;
/// Names without a column whose counts are remembered, for each column.
const WATCHED_PER_COLUMN: usize = 4;
/// Up to one column in this many goes to `field=(other)` whatever its count.
const SHARED_ONE_IN: usize = 4;
/// Each shared column displaces a name, whose field may then need one in turn.
const MOST_ROUNDS: usize = 8;
const SHARED: &str = "=(other)";

/// Where each old place has gone.
pub struct Relabeling {
    /// For each place, its new column; `None` if its values are left out.
    pub columns: Vec<Option<u32>>,
}

impl Relabeling {
    /// The old columns, of the first `size`, that have gone elsewhere. None goes to another of them.
    pub fn moves(&self, size: usize) -> impl Iterator<Item = (usize, Option<usize>)> + Clone {
        let all = self.columns[..size].iter().map(|to| to.map(|to| to as usize)).enumerate();
        all.filter(|&(from, to)| to != Some(from))
    }
}

/// The name of the column that a category's value shares with the other rare values of its field.
pub fn shared_name(name: &str) -> Option<String> {
    name.split_once('=').filter(|_| !name.ends_with(SHARED)).map(|(field, _)| format!("{field}{SHARED}"))
}

/// Forgets all but the commonest of the names that have no column.
pub fn trim(watched: &mut Vec<(u64, f64)>, dimension: usize) {
    let most = WATCHED_PER_COLUMN * dimension;
    if watched.len() > most {
        watched.select_nth_unstable_by(most, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        watched.truncate(most);
    }
}

struct Contest<'a> {
    table: &'a mut Table,
    /// The places that had columns before this batch.
    established: usize,
    /// What each waiting name had been seen before this batch; its field's column has counted that.
    earlier: Vec<f64>,
    has_lost: Vec<bool>,
    /// For each loser, the place of its field's shared name.
    heirs: Vec<Option<usize>>,
}

/// Cuts the table down to its dimension. Its tallies must cover the waiting names.
pub fn admit(table: &mut Table, established: usize) -> Relabeling {
    let mut earlier = vec![0.0; table.names.len()];
    let places = &table.places;
    table
        .frequencies
        .watched
        .retain(|(key, count)| places.get(key).map(|&place| earlier[place as usize] = *count).is_none());
    let mut contest = Contest { table, established, earlier, has_lost: Vec::new(), heirs: Vec::new() };
    for round in 1..=MOST_ROUNDS {
        if !contest.eliminate(round < MOST_ROUNDS) {
            break;
        }
    }
    contest.award()
}

impl Contest<'_> {
    fn tally(&self, place: usize) -> Tally {
        let (Tally { recent, total }, earlier) = (self.table.frequencies.columns[place], self.earlier[place]);
        Tally { recent: recent + earlier, total: total + earlier }
    }

    /// The better of a name's two rates: the recent one lets a new campaign in, and the overall one
    /// keeps a name that comes back every day.
    fn merit(&self, place: usize) -> f64 {
        let (tally, records) = (self.tally(place), self.table.frequencies.records);
        let rate = (tally.recent / records.recent).max(tally.total / records.total).max(0.0);
        if place < self.established { TENURE * rate } else { rate }
    }

    /// Marks the weakest as losers until the rest fit, and hands their counts to their fields' shared
    /// names. Says whether that brought new names in, which only `may_add` allows.
    fn eliminate(&mut self, may_add: bool) -> bool {
        let (before, room) = (self.table.names.len(), self.table.dimension - self.table.reserved);
        self.has_lost.resize(before, false);
        self.heirs.resize(before, None);
        let standing = (self.table.reserved..before).filter(|&place| !self.has_lost[place]);
        let mut ranked: Vec<(f64, usize)> = standing.map(|place| (self.merit(place), place)).collect();
        let order = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        let mut shared: Vec<_> =
            ranked.iter_mut().filter(|(_, place)| self.table.names[*place].ends_with(SHARED)).collect();
        shared.sort_by(|a, b| order(a, b));
        shared.into_iter().take(room.div_ceil(SHARED_ONE_IN)).for_each(|entry| entry.0 = f64::INFINITY);
        ranked.select_nth_unstable_by(room, order);

        let mut losers: Vec<usize> = ranked[room..].iter().map(|entry| entry.1).collect();
        losers.sort_unstable();
        let mut shared = String::new();
        for place in losers {
            self.has_lost[place] = true;
            let name = &self.table.names[place];
            let Some((field, _)) = name.split_once('=').filter(|_| !name.ends_with(SHARED)) else { continue };
            shared.clear();
            shared.extend([field, SHARED]);
            if may_add || self.table.places.contains_key(&key_of(&shared)) {
                let heir = self.table.place(&shared) as usize;
                let tallies = &mut self.table.frequencies.columns;
                tallies.resize(self.table.names.len(), Tally::default());
                let inherited = tallies[place];
                tallies[heir] += inherited;
                self.heirs[place] = Some(heir);
            }
        }
        self.earlier.resize(self.table.names.len(), 0.0);
        self.table.names.len() > before
    }

    /// Gives the waiting winners the losers' columns.
    fn award(self) -> Relabeling {
        let (dimension, count) = (self.table.dimension, self.table.names.len());
        let heir_of = |place: usize| self.heirs[place].filter(|&heir| !self.has_lost[heir]);
        let mut columns: Vec<Option<u32>> =
            (0..count).map(|place| (place < dimension && !self.has_lost[place]).then_some(place as u32)).collect();
        // A new shared name takes over one of its own values' columns, so that none is both left and entered.
        let mut free = Vec::new();
        for column in (0..dimension).filter(|&column| self.has_lost[column]) {
            match heir_of(column).filter(|&heir| columns[heir].is_none()) {
                Some(heir) => columns[heir] = Some(column as u32),
                None => free.push(column as u32),
            }
        }
        let winners = Vec::from_iter((dimension..count).filter(|&place| !self.has_lost[place]));
        for &place in &winners {
            columns[place] = columns[place].or_else(|| free.pop());
        }
        let (mut watched, mut dropped) = (Vec::new(), 0.0);
        for place in (0..count).filter(|&place| self.has_lost[place]) {
            columns[place] = heir_of(place).and_then(|heir| columns[heir]);
            watched.push((key_of(&self.table.names[place]), self.tally(place).recent));
            dropped += if self.heirs[place].is_none() { self.table.frequencies.columns[place].total } else { 0.0 };
        }

        let tallies = Vec::from_iter(winners.iter().map(|&place| self.tally(place)));
        let Table { names, places, waiting_bytes, frequencies, .. } = self.table;
        for (place, tally) in winners.into_iter().zip(tallies) {
            let column = columns[place].expect("there is a free column for each winner") as usize;
            names.swap(column, place);
            frequencies.columns[column] = tally;
        }
        names.truncate(dimension);
        frequencies.columns.truncate(dimension);
        places.clear();
        places.extend(names.iter().map(|name| key_of(name)).zip(0..));
        *waiting_bytes = 0;
        frequencies.dropped += dropped;
        watched.append(&mut frequencies.watched);
        trim(&mut watched, dimension);
        frequencies.watched = watched.to_vec();
        Relabeling { columns }
    }
}
