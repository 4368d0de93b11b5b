//! Notices a key that comes twice in one object.

use crate::input::event::FieldDigest;

/// With many more slots than keys, hardly any key needs a second probe.
const LEAST_SLOTS: usize = 2048;
/// After so many probes a key is taken for a repeat, which costs time but changes no result.
const MOST_PROBES: usize = 64;
/// The low bits of a slot tell which message it is of, so that nothing is cleared between two.
const STAMP: u64 = 0xffff;

/// The keys of one message, as a hash table of their fingerprints.
#[derive(Clone, Default)]
pub struct KeySet {
    slots: Vec<u64>,
    /// A power of two: how many of them this message uses.
    used: usize,
    stamp: u64,
    /// It can be wrongly true, though hardly ever.
    pub has_repeat: bool,
}

impl KeySet {
    /// Starts on a message of so many bytes. A key takes at least five of them.
    #[inline(always)]
    pub fn begin(&mut self, bytes: usize) {
        let slots = (bytes / 2).next_power_of_two().max(LEAST_SLOTS);
        if self.stamp == STAMP {
            self.slots.fill(0);
            self.stamp = 0;
        }
        if self.slots.len() < slots {
            self.slots.resize(slots, 0);
        }
        self.used = slots;
        self.stamp += 1;
        self.has_repeat = false;
    }

    /// `object` tells the message's objects apart.
    #[inline(always)]
    pub fn insert(&mut self, object: u64, key: FieldDigest) {
        self.insert_all(object, [key]);
    }

    #[inline(always)]
    pub fn insert_all(&mut self, object: u64, keys: impl IntoIterator<Item = FieldDigest>) {
        let (slots, stamp) = (&mut self.slots[..self.used], self.stamp);
        let of_object = object.wrapping_mul(0xd6e8_feb8_6659_fd93);
        for key in keys {
            if !place(slots, (key.0 ^ of_object) & !STAMP | stamp) {
                self.has_repeat = true;
            }
        }
    }
}

/// Says whether the entry is new, and has found a slot.
#[inline(always)]
fn place(slots: &mut [u64], entry: u64) -> bool {
    let (first, mask) = ((entry >> 40) as usize, slots.len() - 1);
    for probe in first..first + MOST_PROBES {
        let slot = &mut slots[probe & mask];
        if (*slot ^ entry) & STAMP != 0 {
            *slot = entry;
            return true;
        } else if *slot == entry {
            break;
        }
    }
    false
}
