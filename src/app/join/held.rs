//! Clicks by their key. For `join.deduplicate`, impressions are held in the same way.

use std::{
    cmp::Ordering,
    collections::{VecDeque, hash_map::Entry},
};

use crate::input::clicks::JoinCounts;

/// An impression looks at no more of the events that have its key and lie in one span of time, so that a key which is no
/// id cannot stall the join.
pub const MOST_OF_ONE_KEY: usize = 1000;

/// Where an event was read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub partition: i32,
    pub offset: i64,
    /// Among the events of its message. All files together are one.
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
    pub fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    /// It has met no impression.
    Waiting,
    /// It came `delay` after an impression, which is too late. It is not counted yet, since it may be in time for another
    /// with the same key. It stands for `weight` clicks.
    Missed {
        delay: f64,
        weight: u32,
        is_repeat: bool,
    },
    Counted,
}

impl Spot {
    /// Returns this spot, and moves on to the next in its message.
    pub fn advance(&mut self) -> Self {
        std::mem::replace(self, Self { index: self.index.wrapping_add(1), ..*self })
    }
}

impl HeldEvent {
    /// The latest that it can have been published, if its clock is right.
    pub fn latest(&self) -> f64 {
        self.arrival.max(self.time)
    }

    /// Ends its waiting, and says whether the counts have yet to get it.
    pub fn take(&mut self, counts: &mut JoinCounts) -> bool {
        let is_new = std::mem::replace(&mut self.fate, Fate::Counted) != Fate::Counted;
        if is_new {
            counts.stop_waiting(self.spot.partition);
        }
        is_new
    }

    /// For a click that no other impression will come for.
    pub fn close(&mut self, counts: &mut JoinCounts) {
        match self.fate {
            Fate::Missed { weight, is_repeat: true, .. } => counts.repeated += u64::from(weight),
            Fate::Missed { delay, weight, .. } => {
                counts.late += u64::from(weight);
                counts.delays.count(delay, weight.into());
            }
            Fate::Waiting | Fate::Counted => {}
        }
        self.take(counts);
    }
}

#[derive(Default)]
pub struct Held {
    by_key: foldhash::HashMap<u64, VecDeque<HeldEvent>>,
    /// The keys whose events have not come in their order. They are sorted when they are next needed.
    unsorted: foldhash::HashSet<u64>,
    len: usize,
    /// Whether any may have been missed since [`Self::close_missed`].
    has_changed: bool,
}

impl Held {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn insert(&mut self, key: u64, event: HeldEvent) {
        // Nearly every key has one.
        let events = self.by_key.entry(key).or_insert_with(|| VecDeque::with_capacity(1));
        if events.back().is_some_and(|last| order(last, &event).is_gt()) {
            self.unsorted.insert(key);
        }
        events.push_back(event);
        self.len += 1;
        self.has_changed = true;
    }

    pub fn remove(&mut self, key: u64, spot: Spot) -> Option<HeldEvent> {
        let Entry::Occupied(mut entry) = self.by_key.entry(key) else { return None };
        let index = entry.get().iter().position(|event| event.spot == spot)?;
        let removed = entry.get_mut().remove(index);
        if entry.get().is_empty() {
            entry.remove();
            self.unsorted.remove(&key);
        }
        self.len -= 1;
        removed
    }

    /// For another pass over the same impressions.
    pub fn uncount(&mut self) {
        for event in self.by_key.values_mut().flatten() {
            event.fate = Fate::Waiting;
        }
    }

    /// Counts the clicks that have missed their impression, once no impression is left.
    pub fn close_missed(&mut self, counts: &mut JoinCounts) {
        if std::mem::take(&mut self.has_changed) {
            for click in self.by_key.values_mut().flatten().filter(|click| click.fate != Fate::Waiting) {
                click.close(counts);
            }
        }
    }

    /// The key's events that are dated from this time on, in their order.
    #[inline]
    pub fn since(&mut self, key: u64, time: f64) -> &mut [HeldEvent] {
        let Some(events) = self.by_key.get_mut(&key).map(VecDeque::make_contiguous) else { return &mut [] };
        if self.unsorted.remove(&key) {
            events.sort_by(order);
        }
        self.has_changed = true;
        let first = events.partition_point(|event| event.time < time);
        &mut events[first..]
    }

    /// For held impressions: whether one with the same key came within the window before the one of this time and spot.
    pub fn has_earlier_copy(&mut self, key: u64, time: f64, spot: Spot, window: f64) -> bool {
        let events = self.since(key, time - window);
        let found = events.binary_search_by(|event| event.time.total_cmp(&time).then(event.spot.cmp(&spot)));
        let Ok(own) = found.map(|index| events[index]) else { return false };
        let mut near = events.iter().take(MOST_OF_ONE_KEY).take_while(|other| other.time <= time + window);
        near.any(|other| {
            (other.latest(), other.spot) < (own.latest(), own.spot) && own.latest() - other.latest() <= window
        })
    }
}

/// The order in which partitions were read must not show in a sum's rounding, or in the counts.
fn order(a: &HeldEvent, b: &HeldEvent) -> Ordering {
    a.time.total_cmp(&b.time).then(a.value.total_cmp(&b.value)).then(a.spot.cmp(&b.spot))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Events of the key 0, each with its place in the list as its offset.
    pub fn held(times: impl IntoIterator<Item = f64>) -> Held {
        let mut held = Held::default();
        for (offset, time) in (0..).zip(times) {
            held.insert(0, HeldEvent { time, arrival: time, value: 1.0, spot: spot(offset), fate: Fate::Waiting });
        }
        held
    }

    fn spot(offset: i64) -> Spot {
        Spot { offset, ..Spot::default() }
    }

    #[test]
    fn events_are_found_by_their_time_in_whatever_order_they_came_and_went() {
        let mut held = held([30.0, 10.0, 40.0, 20.0]);
        assert_eq!(held.remove(0, spot(0)).map(|event| event.time), Some(30.0));
        assert_eq!(Vec::from_iter(held.since(0, 20.0).iter().map(|event| event.time)), [20.0, 40.0]);
        assert!(held.since(1, 0.0).is_empty());
    }

    #[test]
    fn only_an_impression_within_the_window_is_a_copy_however_often_its_key_is_used() {
        let times = Vec::from_iter((0..3000).map(|at| f64::from(at) * 20.0).chain([59_980.0, 59_985.0]));
        let mut held = held(times.clone());
        let copies = (0..).zip(times).filter(|&(offset, time)| held.has_earlier_copy(0, time, spot(offset), 10.0));
        assert_eq!(Vec::from_iter(copies.map(|(offset, _)| offset)), [3000, 3001]);
    }
}
