//! Finds a name's place by its key. Every value of every event passes through here.
//!
//! It is a hash table with linear probing. Unlike the standard one, it can fetch an event's slots from memory ahead of time,
//! and notices on the way if the event has a name twice.

use std::hash::{BuildHasher, RandomState};

use prefetch_index::prefetch_index;

/// There are at least so many slots for each key, so that most are found at the first try.
const SLOTS_PER_KEY: usize = 3;
const LEAST_SLOTS: usize = 256;
/// A table of up to this many slots stays in cache, even while other threads take turns on the core.
const CACHED_SLOTS: usize = 1 << 11;

#[derive(Clone)]
pub struct KeyIndex {
    /// Their number is a power of two.
    slots: Vec<Slot>,
    len: usize,
    /// Leaves as many bits of a hash as number a slot.
    shift: u32,
    /// Odd and random, so that nobody can choose names that crowd one slot. No result depends on it.
    multiplier: u64,
}

#[derive(Clone, Copy)]
pub struct Slot {
    key: u64,
    pub place: u32,
    /// The caller's number for the last row that had the name.
    pub last_row: u32,
}

impl Slot {
    const EMPTY: Self = Self { key: 0, place: u32::MAX, last_row: 0 };

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.place == Self::EMPTY.place
    }
}

impl Default for KeyIndex {
    fn default() -> Self {
        Self {
            slots: vec![Slot::EMPTY; LEAST_SLOTS],
            len: 0,
            shift: shift_for(LEAST_SLOTS),
            multiplier: RandomState::new().hash_one(0) | 1,
        }
    }
}

impl KeyIndex {
    #[inline]
    pub fn find(&self, key: u64) -> Option<usize> {
        let slot = &self.slots[self.position(key)];
        (!slot.is_empty()).then_some(slot.place as usize)
    }

    #[inline(always)]
    pub fn find_mut(&mut self, key: u64) -> Option<&mut Slot> {
        let position = self.position(key);
        Some(&mut self.slots[position]).filter(|slot| !slot.is_empty())
    }

    /// For a key that it does not hold.
    pub fn insert(&mut self, key: u64, place: u32, last_row: u32) {
        if SLOTS_PER_KEY * (self.len + 1) > self.slots.len() {
            let larger = vec![Slot::EMPTY; 2 * self.slots.len()];
            self.shift = shift_for(larger.len());
            for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| !slot.is_empty()) {
                self.put(slot);
            }
        }
        self.put(Slot { key, place, last_row });
        self.len += 1;
    }

    /// Leaves room for as many keys as it held.
    pub fn clear(&mut self) {
        let slots = (SLOTS_PER_KEY * self.len).next_power_of_two().max(LEAST_SLOTS);
        self.slots.clear();
        self.slots.resize(slots, Slot::EMPTY);
        self.slots.shrink_to(2 * slots);
        (self.len, self.shift) = (0, shift_for(slots));
    }

    /// Has the processor fetch these keys' slots while it goes on.
    #[inline(always)]
    pub fn prefetch(&self, keys: impl Iterator<Item = u64>) {
        if self.slots.len() > CACHED_SLOTS {
            keys.for_each(|key| prefetch_index(&self.slots, self.home(key)));
        }
    }

    fn put(&mut self, slot: Slot) {
        let position = self.position(slot.key);
        self.slots[position] = slot;
    }

    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        (key.wrapping_mul(self.multiplier) >> self.shift) as usize
    }

    /// Of the key's slot, or else of the empty one that it would take.
    #[inline(always)]
    fn position(&self, key: u64) -> usize {
        let mut position = self.home(key);
        while self.slots[position].key != key && !self.slots[position].is_empty() {
            position = (position + 1) & (self.slots.len() - 1);
        }
        position
    }
}

fn shift_for(slots: usize) -> u32 {
    u64::BITS - slots.ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_just_the_keys_given_since_it_was_cleared() {
        let mut index = KeyIndex::default();
        for (count, step) in [(5000, 1), (40, 1 << 40), (700, 3)] {
            index.clear();
            (0..count).for_each(|place| index.insert(place * step, place as u32, 0));
            for place in 0..6000 {
                assert_eq!(index.find(place * step), (place < count).then_some(place as usize));
            }
        }
    }
}
