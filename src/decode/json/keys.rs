//! Notices a key that comes twice in one object.

/// After so many probes a key is taken for a repeat, which costs time but changes no result.
const MOST_PROBES: usize = 64;
/// The low bits of a slot tell which message it is of, so that nothing is cleared between two.
const STAMP: u64 = 0xffff;

/// The keys of one message, as a hash table of their fingerprints.
#[derive(Clone, Default)]
pub struct KeySet {
    slots: Vec<u64>,
    /// One less than the number of slots in use.
    mask: usize,
    stamp: u64,
    /// It can be wrongly true, though hardly ever.
    pub has_repeat: bool,
}

impl KeySet {
    /// Starts on a message of so many bytes. A key takes at least five of them.
    #[inline(always)]
    pub fn begin(&mut self, bytes: usize) {
        let slots = (bytes / 2).next_power_of_two();
        if self.stamp == STAMP {
            self.slots.fill(0);
            self.stamp = 0;
        }
        if self.slots.len() < slots {
            self.slots.resize(slots, 0);
        }
        self.mask = slots - 1;
        self.stamp += 1;
        self.has_repeat = false;
    }

    /// For the key that fills the first `length` bytes of `onwards`. `object` tells the message's objects apart.
    #[inline(always)]
    pub fn insert(&mut self, object: u64, onwards: &[u8], length: usize) {
        let digest = match onwards.first_chunk() {
            Some(&start) if length < 8 => u64::from_le_bytes(start) & !(u64::MAX << (8 * length)),
            _ if length < 8 => onwards[..length].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
            _ => xxhash_rust::xxh3::xxh3_64(&onwards[..length]),
        };
        let product = u128::from(digest ^ object.wrapping_mul(0xd6e8_feb8_6659_fd93)) * 0x9e37_79b9_7f4a_7c15;
        let entry = ((product >> 64) as u64 ^ product as u64) & !STAMP | self.stamp;
        for probe in 0..MOST_PROBES {
            let slot = &mut self.slots[((entry >> 40) as usize + probe) & self.mask];
            if *slot & STAMP != self.stamp {
                *slot = entry;
                return;
            } else if *slot == entry {
                break;
            }
        }
        self.has_repeat = true;
    }
}
