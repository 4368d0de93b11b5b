//! The named encoding: which names have columns, and how often names have been seen.

use super::{
    admission::{Deal, admit},
    frequencies::{Frequencies, Tally, share_left},
    head::{COMMON_SHARE, Overflow, Quota},
    name_table::NameTable,
    places::Places,
    relabeling::Relabeling,
    rows::{Repeats, Rows},
};
use crate::input::{
    event::Event,
    name::{Name, NameBuf, StoredName},
    spelling::Spelling,
};

/// After so many batches, a model with a tail deals its columns only once in as many, or when a common name has none.
/// Meanwhile a name that deserves a column has its effect in the tail.
const DEALT_EVERY: u64 = 8;

#[derive(Clone)]
pub struct Vocabulary {
    dimension: usize,
    overflow: Overflow,
    places: Places,
    frequencies: Frequencies,
}

/// What [`Vocabulary::merge`] did to the columns of both sides.
pub struct Merged {
    /// `None` if this vocabulary's columns all stayed where they were.
    pub ours: Option<Relabeling>,
    /// For each of the other's columns, its column here, if any.
    pub theirs: Vec<Option<u32>>,
}

impl Vocabulary {
    pub fn new(dimension: usize, intercept: Option<Name<'_>>) -> Self {
        Self {
            dimension,
            overflow: Overflow::Nothing,
            places: Places::new(dimension, intercept),
            frequencies: Frequencies::default(),
        }
    }

    /// Fills a new vocabulary with the stored [`Self::names`], and what [`Self::frequencies`] and [`Self::overflow`] gave. `None` if
    /// the names repeat, or do not fit their counts.
    pub fn restored(mut self, names: &[String], frequencies: Frequencies, overflow: Overflow) -> Option<Self> {
        self.overflow = overflow;
        if overflow != Overflow::Nothing {
            self.places.set_capacity(frequencies.columns.len().clamp(self.places.reserved(), self.dimension));
        }
        for (name, stored_place) in names.iter().zip(0..) {
            if self.places.place(StoredName(name).read()) != stored_place {
                return None;
            }
        }
        self.frequencies = frequencies;
        (self.frequencies.columns.len() <= self.columns().len()).then_some(self)
    }

    /// The columns' names.
    pub fn columns(&self) -> &[NameBuf] {
        self.places.columns()
    }

    /// The columns' names, and then those that wait for a column.
    pub fn names(&self) -> &NameTable {
        self.places.names()
    }

    pub fn frequencies(&self) -> &Frequencies {
        &self.frequencies
    }

    pub fn overflow(&self) -> Overflow {
        self.overflow
    }

    pub fn waiting_bytes(&self) -> usize {
        self.places.waiting_bytes()
    }

    /// A name's place, which may lie beyond the last column.
    pub fn find(&self, key: u64) -> Option<usize> {
        self.places.find(key)
    }

    pub fn has_free_column(&self) -> bool {
        self.places.len() < self.places.capacity()
    }

    pub fn column_of(&self, key: u64) -> Option<usize> {
        self.places.find(key).filter(|&place| place < self.places.capacity())
    }

    /// That of `site=(other)`, for `site=news`.
    pub fn shared_column(&self, name: Name<'_>) -> Option<usize> {
        self.column_of(name.shared()?.as_name().key())
    }

    /// The name's place, which is new if need be. It may lie beyond the last column, until [`Self::assign_columns`].
    pub fn place(&mut self, name: Name<'_>) -> u32 {
        self.places.place(name)
    }

    /// The same for each of these names.
    pub fn place_all(&mut self, names: &NameTable) -> Vec<u32> {
        self.places.place_all(names)
    }

    /// Adds the event's features to the unfinished row, each at its [place](Self::place).
    #[inline(always)]
    pub fn push_cells(&mut self, event: &Event<'_>, spelling: Spelling, rows: &mut Rows) -> Repeats {
        self.places.push_cells(event, spelling, rows)
    }

    /// Gives the name a column, if one is free.
    pub fn place_if_room(&mut self, name: Name<'_>) {
        if self.has_free_column() {
            self.places.place(name);
        }
    }

    /// Whether a merge would leave the columns here as they are, with no name waiting.
    pub fn has_room_for(&self, other: &Self) -> bool {
        let new = other.columns().iter().filter(|name| self.places.find(name.as_name().key()).is_none());
        other.overflow <= self.overflow && self.places.len() + new.count() <= self.places.capacity()
    }

    /// Makes the counts over all time forget as the statistics do.
    pub fn fade(&mut self, factor: f64) {
        self.frequencies.fade(factor);
    }

    /// Counts a batch of `records`, of which `counts[place]` had each place, and decides on the names that wait. So many
    /// records came `before` it. Returns where the places went, unless all of them stay.
    pub fn assign_columns(
        &mut self,
        counts: &[f64],
        records: u64,
        before: u64,
        quota: Quota<'_>,
    ) -> Option<Relabeling> {
        let established = self.make_way_for(records as f64);
        let frequencies = &mut self.frequencies;
        for (tally, &count) in frequencies.columns.iter_mut().zip(counts) {
            *tally += Tally::fresh(count);
        }
        frequencies.records += Tally::fresh(records as f64);
        frequencies.values += counts[self.places.reserved()..].iter().sum::<f64>();

        let batches = before / records.max(1);
        let has_settled = matches!(quota, Quota::WithTail { .. }) && self.overflow == Overflow::Repeating;
        if has_settled && batches > DEALT_EVERY && !batches.is_multiple_of(DEALT_EVERY) && self.places.has_waiting() {
            let columns = self.columns_as_they_stand();
            let can_wait = |place: usize| {
                counts[place] < COMMON_SHARE * records as f64
                    && (columns[place].is_some() || self.names().is_number(place))
            };
            if (self.places.capacity()..self.places.len()).all(can_wait) {
                self.count_waiting(counts, &columns);
                return Some(self.keep_columns(columns));
            }
        }
        self.admit_waiting(established, quota, self.overflow)
    }

    /// Sends every name that waits to its field's shared column, if there is one. Returns where the places went, unless
    /// none was waiting.
    pub fn dismiss_waiting(&mut self) -> Option<Relabeling> {
        self.places.has_waiting().then(|| self.keep_columns(self.columns_as_they_stand()))
    }

    /// For each place, its own column or else its field's shared one.
    fn columns_as_they_stand(&self) -> Vec<Option<u32>> {
        let (names, capacity) = (self.names(), self.places.capacity());
        let mut shared = vec![None; names.group_count()];
        for column in (0..capacity).filter(|&column| names.is_shared(column)) {
            shared[names.field_id(column)] = Some(column as u32);
        }
        (0..capacity as u32)
            .map(Some)
            .chain((capacity..names.len()).map(|place| shared[names.field_id(place)]))
            .collect()
    }

    fn keep_columns(&mut self, columns: Vec<Option<u32>>) -> Relabeling {
        let sources = Vec::from_iter(0..self.places.capacity() as u32);
        self.places.keep(&sources);
        Relabeling { columns, sources }
    }

    /// For a batch in which no name can win a column. Those that are watched still gather their counts.
    fn count_waiting(&mut self, counts: &[f64], columns: &[Option<u32>]) {
        let Self { places, frequencies, .. } = self;
        frequencies.columns.truncate(places.capacity());
        for (column, &count) in columns.iter().zip(counts).skip(places.capacity()) {
            match column {
                Some(shared) => frequencies.columns[*shared as usize] += Tally::fresh(count),
                None => frequencies.dropped += count,
            }
        }
        for (key, count) in &mut frequencies.watched {
            *count += places.find(*key).map_or(0.0, |place| counts[place]);
        }
    }

    /// Takes in another vocabulary's columns and counts. No name may be waiting here.
    pub fn merge(&mut self, other: &Self, quota: Quota<'_>) -> Merged {
        let counted = &other.columns()[..other.frequencies.columns.len()];
        let mut places = Vec::new();
        for name in counted {
            places.push(self.place(name.as_name()) as usize);
        }
        let established = self.make_way_for(other.frequencies.records.total);
        self.frequencies.add(&other.frequencies, &places, self.dimension);

        let ours = self.admit_waiting(established, quota, other.overflow);
        let column_of = |place: usize| match &ours {
            Some(relabeling) => relabeling.columns[place],
            None => Some(place as u32),
        };
        let theirs = places.into_iter().map(column_of).collect();
        Merged { ours, theirs }
    }

    /// Leaves only the counts of the last `records`, which have been counted since this vocabulary was `before`.
    pub fn subtract(&mut self, before: &Self, records: f64) {
        let now = std::mem::take(&mut self.frequencies);
        if records == 0.0 {
            return;
        }
        let then = &before.frequencies;
        let share = share_left(records, self.dimension);
        let of_columns =
            before.columns().iter().zip(&then.columns).map(|(name, tally)| (name.as_name().key(), tally.recent));
        let earlier: foldhash::HashMap<u64, f64> = of_columns.chain(then.watched.iter().copied()).collect();
        let increase = |key: u64, count: f64| (count - share * earlier.get(&key).unwrap_or(&0.0)).max(0.0);

        let columns: Vec<Tally> = (self.columns().iter().zip(now.columns))
            .map(|(name, tally)| Tally::fresh(increase(name.as_name().key(), tally.recent)))
            .collect();
        let watched = (now.watched.into_iter())
            .map(|(key, count)| (key, increase(key, count)))
            // A name seen once is most often never seen again.
            .filter(|&(_, count)| count > 1.0)
            .collect();
        let values: f64 = columns.iter().skip(self.places.reserved()).map(|tally| tally.total).sum();
        self.frequencies = Frequencies {
            records: Tally::fresh(now.records.recent - share * then.records.recent),
            columns,
            watched,
            values,
            dropped: values * (now.dropped / now.values.max(1.0)),
        };
    }

    /// Decays the counts for so many new records, and gives every place a tally. Returns how many places had one.
    fn make_way_for(&mut self, records: f64) -> usize {
        let established = self.frequencies.columns.len();
        self.frequencies.columns.resize(self.places.len(), Tally::default());
        self.frequencies.decay(records, self.dimension);
        established
    }

    /// `overflow` is that of the records that have just been counted.
    fn admit_waiting(&mut self, established: usize, quota: Quota<'_>, overflow: Overflow) -> Option<Relabeling> {
        let has_tail = matches!(quota, Quota::WithTail { .. });
        let must_shrink = has_tail && overflow > self.overflow;
        self.overflow = if has_tail { self.overflow.max(overflow) } else { Overflow::Nothing };
        if !has_tail && self.places.capacity() < self.dimension {
            self.places.set_capacity(self.dimension);
        }
        if !self.places.has_waiting() && !must_shrink {
            return None;
        }
        let deal = Deal { dimension: self.dimension, established, quota };
        Some(admit(&mut self.places, &mut self.frequencies, &mut self.overflow, &deal))
    }
}
