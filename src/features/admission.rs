//! Who gets a column when names outnumber them. docs/features.md states the rule.
//!
//! Names are ranked by how common they are, and the rarest lose. A loser such as `site=rare` hands its records to
//! `site=(other)`. That shared name needs a column too, so the ranking is repeated until no new one turns up.

use super::{
    frequencies::{Frequencies, Tally},
    head::{COMMON_SHARE, Overflow, Quota, steadied},
    names::{category_field, is_shared, shared_name},
    places::Places,
    relabeling::Relabeling,
};
use crate::event::key_of;

/// A name keeps its column until another is this many times as common, so that near equals do not
/// take turns and lose their histories.
const INCUMBENT_ADVANTAGE: f64 = 1.5;
/// Up to one column in this many goes to `field=(other)` whatever its count.
const SHARED_ONE_IN: usize = 4;
/// Each shared column displaces a name, whose field may then need one in turn.
const MOST_ROUNDS: usize = 8;

/// The terms on which the columns are dealt.
pub struct Deal<'a> {
    pub dimension: usize,
    /// So many of the first places had columns before this batch.
    pub established: usize,
    pub quota: Quota<'a>,
}

/// Cuts the places down to those that get columns. Every place must have a tally.
pub fn admit(
    places: &mut Places,
    frequencies: &mut Frequencies,
    overflow: &mut Overflow,
    deal: &Deal<'_>,
) -> Relabeling {
    let mut candidates = vec![Candidate::default(); places.len()];
    for (key, count) in std::mem::take(&mut frequencies.watched) {
        match places.find(key) {
            Some(place) => candidates[place].watched = count,
            None => frequencies.watched.push((key, count)),
        }
    }
    let mut ranking = Ranking { places, frequencies, established: deal.established, candidates };
    let mut columns = deal.dimension;
    if let Quota::WithTail { least_columns, is_one_off } = deal.quota {
        ranking.eliminate_one_offs(is_one_off);
        if *overflow == Overflow::Repeating || ranking.reserved() + ranking.contenders().count() > deal.dimension {
            *overflow = Overflow::Repeating;
            let wanted = least_columns.max(ranking.indispensable());
            columns = columns.min(steadied(wanted, deal.established));
        } else {
            *overflow = Overflow::OneOffs;
        }
    }
    for round in 1..=MOST_ROUNDS {
        let before = ranking.places.len();
        for loser in ranking.losers(columns) {
            ranking.eliminate(loser, if round < MOST_ROUNDS { NewShared::Allowed } else { NewShared::Refused });
        }
        if ranking.places.len() == before {
            break;
        }
    }
    ranking.assign_columns(deal.dimension)
}

struct Ranking<'a> {
    places: &'a mut Places,
    frequencies: &'a mut Frequencies,
    established: usize,
    /// One for each place.
    candidates: Vec<Candidate>,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// How often the name was seen in earlier batches, while it had no column. Those records have been counted for
    /// its field's shared name already.
    watched: f64,
    has_lost: bool,
    /// For a loser, the place of its field's shared name.
    shared: Option<usize>,
}

/// Whether a loser may bring in its field's shared name. In the last round there is no time left to find it a column.
#[derive(Clone, Copy, PartialEq)]
enum NewShared {
    Allowed,
    Refused,
}

struct Ranked {
    merit: f64,
    place: usize,
}

impl Ranking<'_> {
    fn tally(&self, place: usize) -> Tally {
        let mut tally = self.frequencies.columns[place];
        tally += Tally::fresh(self.candidates[place].watched);
        tally
    }

    /// The better of a name's two rates: the recent one lets a new campaign in, and the overall one
    /// keeps a name that comes back every day.
    fn rate(&self, place: usize) -> f64 {
        let tally = self.tally(place);
        let records = self.frequencies.records;
        (tally.recent / records.recent).max(tally.total / records.total).max(0.0)
    }

    fn merit(&self, place: usize) -> f64 {
        if place < self.established { INCUMBENT_ADVANTAGE * self.rate(place) } else { self.rate(place) }
    }

    fn reserved(&self) -> usize {
        self.places.reserved()
    }

    /// The places that have not lost, but for the intercept's.
    fn contenders(&self) -> impl Iterator<Item = usize> {
        (self.reserved()..self.places.len()).filter(|&place| !self.candidates[place].has_lost)
    }

    /// How many columns the intercept, the common names and the shared ones take.
    fn indispensable(&self) -> usize {
        let mut common = 0;
        let mut shared_fields = foldhash::HashSet::default();
        for (place, name) in self.places.names().iter().enumerate().skip(self.reserved()) {
            if self.rate(place) >= COMMON_SHARE && !is_shared(name) && !self.candidates[place].has_lost {
                common += 1;
            } else {
                shared_fields.extend(category_field(name));
            }
        }
        self.reserved() + common + shared_fields.len()
    }

    fn eliminate_one_offs(&mut self, is_one_off: &dyn Fn(&str) -> bool) {
        for place in self.reserved()..self.places.len() {
            let name = &self.places.names()[place];
            if is_one_off(name) && !is_shared(name) {
                self.eliminate(place, NewShared::Allowed);
            }
        }
    }

    /// The places that must go for the rest to fit in so many columns, ascending.
    fn losers(&self, columns: usize) -> Vec<usize> {
        let best_first = |a: &Ranked, b: &Ranked| b.merit.total_cmp(&a.merit).then(a.place.cmp(&b.place));
        let room = columns - self.reserved();
        let mut ranked = Vec::from_iter(self.contenders().map(|place| Ranked { merit: self.merit(place), place }));
        if ranked.len() <= room {
            return Vec::new();
        }

        let mut shared = Vec::from_iter(ranked.iter_mut().filter(|one| is_shared(&self.places.names()[one.place])));
        shared.sort_by(|a, b| best_first(a, b));
        for protected in shared.into_iter().take(room.div_ceil(SHARED_ONE_IN)) {
            protected.merit = f64::INFINITY;
        }

        ranked.select_nth_unstable_by(room, best_first);
        let mut losers = Vec::from_iter(ranked[room..].iter().map(|one| one.place));
        losers.sort_unstable();
        losers
    }

    /// Marks a loser, and adds its count to its field's shared name.
    fn eliminate(&mut self, place: usize, new_shared: NewShared) {
        self.candidates[place].has_lost = true;
        let Some(name) = shared_name(&self.places.names()[place]) else { return };
        if new_shared == NewShared::Refused && self.places.find(key_of(&name)).is_none() {
            return;
        }
        let shared = self.places.place(&name) as usize;
        self.candidates.resize(self.places.len(), Candidate::default());
        self.candidates[place].shared = Some(shared);

        let tallies = &mut self.frequencies.columns;
        tallies.resize(self.places.len(), Tally::default());
        let tally = tallies[place];
        tallies[shared] += tally;
    }

    /// The shared name that takes a loser's records, unless that has lost as well.
    fn surviving_shared(&self, loser: usize) -> Option<usize> {
        self.candidates[loser].shared.filter(|&shared| !self.candidates[shared].has_lost)
    }

    /// Gives the losers' columns to the winners that lie beyond the last column.
    fn assign_columns(mut self, dimension: usize) -> Relabeling {
        let (losers, winners): (Vec<usize>, Vec<usize>) =
            (0..self.places.len()).partition(|&place| self.candidates[place].has_lost);
        let size = winners.len();
        let (staying, entering) = winners.split_at(winners.partition_point(|&place| place < size));

        let mut columns: Vec<Option<u32>> = vec![None; self.places.len()];
        for &place in staying {
            columns[place] = Some(place as u32);
        }
        // A new shared name takes over one of its own values' columns, so that no column is both left and entered.
        let mut free = Vec::new();
        for &column in losers.iter().filter(|&&place| place < size) {
            match self.surviving_shared(column).filter(|&shared| columns[shared].is_none()) {
                Some(shared) => columns[shared] = Some(column as u32),
                None => free.push(column as u32),
            }
        }
        for &place in entering {
            if columns[place].is_none() {
                columns[place] = free.pop();
            }
        }
        for &place in &losers {
            columns[place] = self.surviving_shared(place).and_then(|shared| columns[shared]);
        }

        self.watch(&losers, dimension);
        let mut sources = vec![0; size];
        for &place in &winners {
            sources[columns[place].expect("there is a free column for each winner") as usize] = place as u32;
        }
        for &place in entering {
            self.frequencies.columns[place] = self.tally(place);
        }
        self.frequencies.columns = sources.iter().map(|&place| self.frequencies.columns[place as usize]).collect();
        self.places.keep(&sources);
        Relabeling { columns, sources }
    }

    /// Remembers the losers' counts, so that one which keeps coming can win a column later.
    fn watch(&mut self, losers: &[usize], dimension: usize) {
        let mut watched = Vec::with_capacity(losers.len() + self.frequencies.watched.len());
        let mut dropped = 0.0;
        for &place in losers {
            watched.push((key_of(&self.places.names()[place]), self.tally(place).recent));
            if self.candidates[place].shared.is_none() {
                dropped += self.frequencies.columns[place].total;
            }
        }
        watched.append(&mut self.frequencies.watched);
        self.frequencies.watched = watched;
        self.frequencies.trim_watched(dimension);
        self.frequencies.dropped += dropped;
    }
}
