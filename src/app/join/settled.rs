//! The time that a partition which is idle may be taken to have reached.
//!
//! That is not the newest time of the others. While a history is being published, a partition that looked idle a moment
//! ago may since have been sent events from hours before theirs.

use std::collections::VecDeque;

use super::leaps::NO_TIME;

/// A producer's batches reach all partitions within this many milliseconds, or within the grace if that is less.
const SETTLING: f64 = 5e3;

/// All times are epoch milliseconds.
pub struct Settled {
    pub settling: f64,
    /// Times by the wall clock, each with the newest arrival that had been published by then.
    recent: VecDeque<(f64, f64)>,
    settled: f64,
}

impl Settled {
    pub fn new(grace: f64) -> Self {
        Self { settling: SETTLING.min(grace), recent: VecDeque::new(), settled: NO_TIME }
    }

    pub fn note(&mut self, published: f64, newest: f64) {
        if newest > self.recent.back().map_or(self.settled, |(_, newest)| *newest) {
            self.recent.push_back((published, newest));
        }
    }

    /// For a partition that a listing, begun at this time, has shown to be read to its end.
    pub fn as_of(&mut self, listed_at: f64) -> f64 {
        while let Some(&(published, newest)) = self.recent.front()
            && published < listed_at - self.settling
        {
            self.settled = newest;
            self.recent.pop_front();
        }
        self.settled.min(listed_at)
    }
}
