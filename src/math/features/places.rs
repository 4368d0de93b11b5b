//! Numbers the names in the order that they come.
//!
//! The first `capacity` places are the model's columns. A name with a later place is waiting: when its batch closes,
//! it either wins a column or is dropped from here.

use super::{
    key_index::KeyIndex,
    kinds::Reread,
    name_table::NameTable,
    rows::{Repeats, Rows},
};
use crate::input::{
    event::Event,
    name::{Name, NameBuf},
    spelling::Spelling,
};

/// About what a waiting name costs besides its text: its entries in the table and in the index.
const OVERHEAD_BYTES: usize = 64;
/// In names. Placing so many takes longer than a fetch from memory.
const LOOK_AHEAD: usize = 16;

#[derive(Clone)]
pub struct Places {
    capacity: usize,
    /// One if the first column is the intercept's, which never loses it.
    reserved: usize,
    names: NameTable,
    /// The first `capacity` of those names again, in the form that outlives a batch.
    columns: Vec<NameBuf>,
    index: KeyIndex,
    /// Counts the rows, from one. When it wraps around, a name may be taken for a repeat, which does no harm.
    row: u32,
    waiting_bytes: usize,
    /// Kept for its capacity.
    ones: Vec<u32>,
}

impl Places {
    pub fn new(capacity: usize, intercept: Option<Name<'_>>) -> Self {
        let mut places = Self {
            capacity,
            reserved: usize::from(intercept.is_some()),
            names: NameTable::default(),
            columns: Vec::new(),
            index: KeyIndex::default(),
            row: 0,
            waiting_bytes: 0,
            ones: Vec::new(),
        };
        if let Some(name) = intercept {
            places.place(name);
        }
        places
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes the first `capacity` places the columns, and moves no name.
    pub fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity;
        self.columns = self.names.iter().take(capacity).map(NameBuf::from).collect();
        self.waiting_bytes = self.names.iter().skip(capacity).map(|name| name.text().len() + OVERHEAD_BYTES).sum();
    }

    pub fn reserved(&self) -> usize {
        self.reserved
    }

    pub fn columns(&self) -> &[NameBuf] {
        &self.columns
    }

    /// The columns' names, and then those that are waiting.
    pub fn names(&self) -> &NameTable {
        &self.names
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn has_waiting(&self) -> bool {
        self.len() > self.capacity
    }

    pub fn waiting_bytes(&self) -> usize {
        self.waiting_bytes
    }

    pub fn find(&self, key: u64) -> Option<usize> {
        self.index.find(key)
    }

    /// The name's place, which is new if need be.
    pub fn place(&mut self, name: Name<'_>) -> u32 {
        let key = name.key();
        self.find(key).map_or_else(|| self.append(key, name), |place| place as u32)
    }

    pub fn place_all(&mut self, names: &NameTable) -> Vec<u32> {
        let mut field_ids = vec![None; names.group_count()];
        let place = |(at, &key): (usize, &u64)| {
            self.index.prefetch(names.keys().get(at + LOOK_AHEAD).copied().into_iter());
            self.find(key).map(|place| place as u32).unwrap_or_else(|| {
                self.names.push_from(names, at, &mut field_ids);
                self.enter_last(key, names.name(at))
            })
        };
        names.keys().iter().enumerate().map(place).collect()
    }

    /// Adds the event's features to the unfinished row, each at its [place](Self::place). Every number has its value written
    /// out, and the plain categories come last.
    #[inline(always)]
    pub fn push_cells(&mut self, event: &Event<'_>, spelling: Spelling, rows: &mut Rows) -> Repeats {
        self.row = self.row.wrapping_add(1);
        self.index.prefetch(event.coming.iter().map(|feature| feature.key));
        let mut ones = std::mem::take(&mut self.ones);
        ones.clear();
        let mut has_repeat = false;
        for feature in event.features {
            let place = match self.index.find_mut(feature.key) {
                Some(slot) => {
                    has_repeat |= std::mem::replace(&mut slot.last_row, self.row) == self.row;
                    slot.place
                }
                None => {
                    let name = event.name(feature);
                    if spelling == Spelling::Unified
                        && let Some(instead) = self.reread(name, feature.value)
                    {
                        match instead {
                            Reread::Absent => {}
                            Reread::Number(place, number) => rows.push(place, number),
                            Reread::Value(name) => ones.push(self.place(name.as_name())),
                        }
                        has_repeat = true;
                        continue;
                    }
                    self.append(feature.key, name)
                }
            };
            if feature.is_number() || feature.value != 1.0 { rows.push(place, feature.value) } else { ones.push(place) }
        }
        rows.push_ones(&ones);
        self.ones = ones;
        if has_repeat { Repeats::Possible } else { Repeats::None }
    }

    #[inline(always)]
    fn append(&mut self, key: u64, name: Name<'_>) -> u32 {
        self.names.push(key, name);
        self.enter_last(key, name)
    }

    /// For the name that the table has just been given.
    #[inline(always)]
    fn enter_last(&mut self, key: u64, name: Name<'_>) -> u32 {
        let place = self.len() - 1;
        if place < self.capacity {
            self.columns.push(name.into());
        } else {
            self.waiting_bytes += name.text().len() + OVERHEAD_BYTES;
        }
        self.index.insert(key, place as u32, self.row);
        place as u32
    }

    /// Keeps only the names at these places, as the columns in this order.
    pub fn keep(&mut self, places: &[u32]) {
        let mut names = self.names.with_like_capacity();
        let mut columns = Vec::with_capacity(places.len());
        self.index.clear();
        for (place, column) in places.iter().map(|&place| place as usize).zip(0..) {
            let (key, name) = (self.names.key(place), self.names.name(place));
            names.push(key, name);
            columns.push(self.columns.get(place).map_or_else(|| name.into(), NameBuf::clone));
            self.index.insert(key, column, self.row);
        }
        self.names = names;
        self.columns = columns;
        self.capacity = places.len();
        self.waiting_bytes = 0;
    }
}
