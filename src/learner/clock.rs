//! The stream's own time, which one wrongly dated event must not be able to move far.

use serde::{Deserialize, Serialize};

use crate::event::{Reason, Rejection, written_time};

/// So many events say when the stream is. They are judged together, and each later one as it comes.
pub const OPENING: usize = 20;
/// A gap of this many mean spacings comes by chance once in e²⁰ events, in order or shuffled.
const SPACINGS: f64 = 20.0;
/// After so many events in a row that are all far ahead, the stream has really moved on.
const CONVINCING: u32 = 100;

/// Times are epoch milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub newest: f64,
    /// The time that the weights in the statistics count back from.
    pub settled: f64,
    oldest: f64,
    pub(super) events: u64,
    leaps_in_a_row: u32,
}

impl Clock {
    pub fn settled_at(settled: f64) -> Self {
        Self { settled, ..Self::default() }
    }

    /// Moves on to `time`, unless it is more than `gap` ahead.
    pub fn admit(&mut self, time: f64, gap: f64) -> Result<(), Rejection> {
        if self.events >= OPENING as u64 && self.is_leap(time, gap) && self.leaps_in_a_row < CONVINCING {
            self.leaps_in_a_row += 1;
            return Err(self.refusal("ts is", time));
        }
        self.merge(&Self { newest: time, oldest: time, events: 1, ..Self::default() });
        Ok(())
    }

    /// Takes in what came after.
    pub fn merge(&mut self, other: &Self) {
        self.leaps_in_a_row = other.leaps_in_a_row;
        if other.events > 0 {
            self.oldest = if self.events == 0 { other.oldest } else { self.oldest.min(other.oldest) };
            (self.newest, self.events) = (self.newest.max(other.newest), self.events + other.events);
        }
    }

    /// Judges the first [`OPENING`] times. Returns the places of the few that lie far ahead of the rest.
    pub fn review(&mut self, times: &[f64], gap: f64) -> Vec<(usize, Rejection)> {
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let (mut clock, mut refused) = (Self::default(), Vec::new());
        for (rank, at) in order.into_iter().enumerate() {
            if 4 * rank >= 3 * times.len() && clock.is_leap(times[at], gap) {
                refused
                    .push((at, clock.refusal(&format!("event {} of the first {OPENING} is dated", at + 1), times[at])));
            } else {
                clock.merge(&Self { newest: times[at], oldest: times[at], events: 1, ..Self::default() });
            }
        }
        *self = Self { events: self.events, settled: self.settled, ..clock };
        refused
    }

    pub fn has_just_opened(&self) -> bool {
        self.events == OPENING as u64
    }

    fn is_leap(&self, time: f64, gap: f64) -> bool {
        time - self.newest > gap.max(SPACINGS * (self.newest - self.oldest) / self.events as f64)
    }

    fn refusal(&self, subject: &str, time: f64) -> Rejection {
        let (time, newest) = (written_time(time), written_time(self.newest));
        let message =
            format!("{subject} {time}, more than rolling.longest_gap after the newest other event, at {newest}");
        Rejection::new(Reason::BadTime, message)
    }
}
