//! Clicks by their key. For `join.deduplicate`, impressions are held in the same way.

use std::collections::{VecDeque, hash_map::Entry};

/// An impression looks at no more of the events with its key, so that a key which is no id cannot stall the join.
const MOST_OF_ONE_KEY: usize = 1000;

/// Where an event was read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub partition: i32,
    pub offset: i64,
    /// Among the events of its message.
    pub index: u32,
}

/// Times are epoch milliseconds.
#[derive(Clone, Copy)]
pub struct HeldEvent {
    /// Its own.
    pub time: f64,
    /// The time that its partition had reached with it. In a file that is its own time.
    pub arrival: f64,
    pub value: f64,
    pub spot: Spot,
    /// Whether the counts have it already.
    pub is_counted: bool,
}

impl HeldEvent {
    /// The latest that it can have been published, if its clock is right.
    pub(super) fn latest(&self) -> f64 {
        self.arrival.max(self.time)
    }
}

#[derive(Default)]
pub struct Held {
    by_key: foldhash::HashMap<u64, VecDeque<HeldEvent>>,
    len: usize,
}

impl Held {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn insert(&mut self, key: u64, event: HeldEvent) {
        // Nearly every key has one.
        self.by_key.entry(key).or_insert_with(|| VecDeque::with_capacity(1)).push_back(event);
        self.len += 1;
    }

    pub fn remove(&mut self, key: u64, spot: Spot) -> Option<HeldEvent> {
        let Entry::Occupied(mut entry) = self.by_key.entry(key) else { return None };
        let index = entry.get().iter().position(|event| event.spot == spot)?;
        let removed = entry.get_mut().remove(index);
        if entry.get().is_empty() {
            entry.remove();
        }
        self.len -= 1;
        removed
    }

    /// For another pass over the same impressions.
    pub fn uncount(&mut self) {
        for event in self.by_key.values_mut().flatten() {
            event.is_counted = false;
        }
    }

    #[inline]
    pub(super) fn with_key(&mut self, key: u64) -> impl Iterator<Item = &mut HeldEvent> {
        self.by_key.get_mut(&key).into_iter().flatten().take(MOST_OF_ONE_KEY)
    }

    /// The newest of those that [`Self::with_key`] leaves out, back to one that has been counted.
    pub(super) fn uncounted_surplus(&mut self, key: u64) -> impl Iterator<Item = &mut HeldEvent> {
        let surplus = self.by_key.get_mut(&key).map(|all| all.iter_mut().skip(MOST_OF_ONE_KEY).rev());
        surplus.into_iter().flatten().take_while(|event| !event.is_counted)
    }

    /// For held impressions: whether one with the same key came within the window before the one at this spot.
    pub fn has_earlier_copy(&mut self, key: u64, spot: Spot, window: f64) -> bool {
        let Some(&mut own) = self.with_key(key).find(|event| event.spot == spot) else {
            return self.with_key(key).count() == MOST_OF_ONE_KEY;
        };
        self.with_key(key).any(|other| {
            (other.latest(), other.spot) < (own.latest(), own.spot)
                && own.latest() - other.latest() <= window
                && (own.time - other.time).abs() <= window
        })
    }
}
