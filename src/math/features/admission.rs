//! Who gets a column when names outnumber them. docs/model.md has an example.
//!
//! Names are ranked by how common they are, and the rarest lose. A loser such as `site=rare` hands its records to
//! `site=(other)`. That shared name needs a column too, so the ranking is repeated until no new one turns up.

use super::{
    frequencies::{Frequencies, Tally},
    head::{COMMON_SHARE, OneOffs, Overflow, Quota, steadied},
    places::Places,
    relabeling::Relabeling,
};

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
    let shared_places = vec![None; places.names().group_count()];
    let mut ranking = Ranking { places, frequencies, established: deal.established, candidates, shared_places };
    let mut columns = deal.dimension;
    if let Quota::WithTail { least_columns, one_offs } = deal.quota {
        ranking.eliminate_one_offs(one_offs);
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
    /// For each group of names, the place of its shared name, once a loser has needed it.
    shared_places: Vec<Option<u32>>,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// How often the name was seen in earlier batches, while it had no column. Those records have been counted for
    /// its field's shared name already.
    watched: f64,
    has_lost: bool,
    /// For a loser, the place of its field's shared name.
    shared: Option<u32>,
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
        let names = self.places.names();
        let mut common = 0;
        let mut needs_shared = vec![false; names.group_count()];
        for place in self.reserved()..names.len() {
            if self.rate(place) >= COMMON_SHARE && !names.is_shared(place) && !self.candidates[place].has_lost {
                common += 1;
            } else {
                needs_shared[names.field_id(place)] = !names.is_number(place);
            }
        }
        self.reserved() + common + needs_shared.into_iter().filter(|needs| *needs).count()
    }

    fn eliminate_one_offs(&mut self, one_offs: &dyn OneOffs) {
        let names = self.places.names();
        let suspects = Vec::from_iter(names.groups().map(|group| one_offs.may_have_some_of(group)));
        let is_one_off = |&place: &usize| {
            suspects[names.field_id(place)] && one_offs.has(names.name(place)) && !names.is_shared(place)
        };
        for place in Vec::from_iter((self.reserved()..names.len()).filter(is_one_off)) {
            self.eliminate(place, NewShared::Allowed);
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

        let mut shared = Vec::from_iter(ranked.iter_mut().filter(|one| self.places.names().is_shared(one.place)));
        shared.sort_by(|a, b| best_first(a, b));
        for protected in shared.into_iter().take(room.div_ceil(SHARED_ONE_IN)) {
            protected.merit = f64::INFINITY;
        }

        ranked.select_nth_unstable_by(room, best_first);
        let mut stays = vec![false; self.places.len()];
        for winner in &ranked[..room] {
            stays[winner.place] = true;
        }
        self.contenders().filter(|&place| !stays[place]).collect()
    }

    /// Marks a loser, and adds its count to its field's shared name.
    fn eliminate(&mut self, place: usize, new_shared: NewShared) {
        self.candidates[place].has_lost = true;
        let Some(shared) = self.shared_place(place, new_shared) else { return };
        self.candidates[place].shared = Some(shared);
        let tally = self.frequencies.columns[place];
        self.frequencies.columns[shared as usize] += tally;
    }

    /// That of the shared name which stands in for this place's.
    fn shared_place(&mut self, place: usize, new_shared: NewShared) -> Option<u32> {
        let names = self.places.names();
        let group = names.field_id(place);
        if names.is_number(place) || names.is_shared(place) {
            return None;
        }
        if self.shared_places[group].is_none() {
            let shared = names.name(place).shared()?;
            let name = shared.as_name();
            if new_shared == NewShared::Refused && self.places.find(name.key()).is_none() {
                return None;
            }
            self.shared_places[group] = Some(self.places.place(name));
            self.candidates.resize(self.places.len(), Candidate::default());
            self.frequencies.columns.resize(self.places.len(), Tally::default());
        }
        self.shared_places[group]
    }

    /// The shared name that takes a loser's records, unless that has lost as well.
    fn surviving_shared(&self, loser: usize) -> Option<usize> {
        self.candidates[loser].shared.map(|shared| shared as usize).filter(|&shared| !self.candidates[shared].has_lost)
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
            watched.push((self.places.names().key(place), self.tally(place).recent));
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
