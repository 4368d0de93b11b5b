//! Numbers the names in the order that they come.
//!
//! The first `capacity` places are the model's columns. A name with a later place is waiting: when its batch closes,
//! it either wins a column or is dropped from here.

use std::sync::Arc;

use crate::event::key_of;

/// What a waiting name costs besides its text: its handle, and its entry in the map.
const OVERHEAD_BYTES: usize = 64;

#[derive(Clone)]
pub struct Places {
    capacity: usize,
    /// One if the first column is the intercept's, which never loses it.
    reserved: usize,
    names: Vec<Arc<str>>,
    by_key: foldhash::HashMap<u64, u32>,
    waiting_bytes: usize,
}

impl Places {
    pub fn new(capacity: usize, intercept: Option<&str>) -> Self {
        let mut places = Self {
            capacity,
            reserved: usize::from(intercept.is_some()),
            names: Vec::new(),
            by_key: foldhash::HashMap::default(),
            waiting_bytes: 0,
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
        self.waiting_bytes = self.names.iter().skip(capacity).map(|name| name.len() + OVERHEAD_BYTES).sum();
    }

    pub fn reserved(&self) -> usize {
        self.reserved
    }

    /// The columns' names, and then those that are waiting.
    pub fn names(&self) -> &[Arc<str>] {
        &self.names
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn has_waiting(&self) -> bool {
        self.names.len() > self.capacity
    }

    pub fn waiting_bytes(&self) -> usize {
        self.waiting_bytes
    }

    pub fn find(&self, key: u64) -> Option<usize> {
        self.by_key.get(&key).map(|&place| place as usize)
    }

    /// The name's place, which is new if need be.
    pub fn place(&mut self, name: &str) -> u32 {
        self.place_by_key(key_of(name), || name)
    }

    /// The same for a caller that has the key. `name` is called only for a new name.
    #[inline(always)]
    pub fn place_by_key<'a>(&mut self, key: u64, name: impl FnOnce() -> &'a str) -> u32 {
        match self.by_key.get(&key) {
            Some(&place) => place,
            None => self.append(key, name()),
        }
    }

    fn append(&mut self, key: u64, name: &str) -> u32 {
        let place = self.names.len();
        if place >= self.capacity {
            self.waiting_bytes += name.len() + OVERHEAD_BYTES;
        }
        self.names.push(name.into());
        self.by_key.insert(key, place as u32);
        place as u32
    }

    /// Keeps only the names at these places, as the columns in this order.
    pub fn keep(&mut self, places: &[u32]) {
        self.names = places.iter().map(|&place| self.names[place as usize].clone()).collect();
        self.capacity = places.len();
        self.by_key.clear();
        self.by_key.extend(self.names.iter().map(|name| key_of(name)).zip(0..));
        self.waiting_bytes = 0;
    }
}
