//! The queues of all of a reader's partitions of impressions: the room that they share, and how far they have come.

use std::collections::BTreeMap;

use super::{fast_clocks::FastClocks, leaps::NO_TIME, queue::Queue, settled::Settled, timeline::Sight};

/// The decoded impressions that wait, in all partitions and at least in each. The others wait in Kafka.
const QUEUED_BYTES: usize = 32 << 20;
const LEAST_QUEUED_BYTES: usize = 256 << 10;
/// A queue takes so many times its share while it waits for the messages by which a leap is judged.
const SHARES_FOR_A_LEAP: usize = 4;

/// All times are epoch milliseconds.
pub struct Queues {
    pub by_partition: BTreeMap<i32, Queue>,
    grace: f64,
    listed_at: f64,
    /// How far the impressions have come, here and in a whole cluster.
    settled: Settled,
    settled_elsewhere: Settled,
}

impl Queues {
    pub fn new(grace: f64) -> Self {
        Self {
            by_partition: BTreeMap::new(),
            grace,
            listed_at: NO_TIME,
            settled: Settled::new(grace),
            settled_elsewhere: Settled::new(grace),
        }
    }

    /// Takes how far all instances have come by `now`, so that one with idle partitions lets go of old clicks too.
    pub fn follow(&mut self, now: f64, newest: f64) {
        self.settled_elsewhere.note(now, newest);
    }

    /// How full a partition's share of the room is. A queue whose first message has no arrival must be read on.
    pub fn fill(&self, partition: i32) -> f64 {
        let queue = self.by_partition.get(&partition).filter(|queue| queue.front().is_some());
        queue.map_or(0, Queue::bytes) as f64 / self.share() as f64
    }

    /// Gives messages their arrivals. A listing that was begun at this time has shown which partitions are at their end.
    pub fn settle(&mut self, listed_at: f64, is_at_end: impl Fn(i32) -> bool, clocks: &mut FastClocks) {
        self.listed_at = listed_at;
        let room = SHARES_FOR_A_LEAP * self.share();
        for (&partition, queue) in &mut self.by_partition {
            queue.is_at_end = is_at_end(partition);
            let sight = match queue.is_at_end {
                _ if queue.front().is_none() && queue.bytes() >= room => Sight::Full,
                true => Sight::ToEnd(listed_at),
                false => Sight::Open,
            };
            queue.timeline.settle(self.grace, sight, |_, usual, waiting| {
                waiting.usual = usual;
                clocks.note("kafka.topic", partition, waiting.offset, waiting.dated, usual);
            });
        }
    }

    /// No impression that has yet to be released arrives before this.
    pub fn frontier(&mut self) -> f64 {
        let queues = &self.by_partition;
        let newest = |time: fn(&Queue) -> f64| queues.values().map(time).fold(NO_TIME, f64::max);
        self.settled.note(newest(|queue| queue.published), newest(|queue| queue.timeline.clock()));
        let settled = self.settled.as_of(self.listed_at).max(self.settled_elsewhere.as_of(self.listed_at));
        let earliest = |queue: &Queue| queue.earliest_arrival().max(if queue.is_idle() { settled } else { NO_TIME });
        queues.values().map(earliest).reduce(f64::min).unwrap_or(NO_TIME)
    }

    fn share(&self) -> usize {
        (QUEUED_BYTES / self.by_partition.len().max(1)).max(LEAST_QUEUED_BYTES)
    }
}
