//! The stream's own time, which one wrongly dated event must not be able to move far.

use serde::{Deserialize, Serialize};

use crate::event::{Reason, Rejection, written_time};

/// The first events have no others to be judged by. Once there are this many, they are judged together.
pub const OPENING_EVENTS: usize = 20;
/// A gap of this many mean spacings comes by chance once in e²⁰ events, in order or shuffled.
const SPACINGS: f64 = 20.0;
/// After so many events in a row that are all far ahead, the stream has really moved on.
const CONVINCING_LEAPS: u32 = 100;

/// Times are epoch milliseconds. Checkpoints hold this as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub newest: f64,
    /// The time that the weights in the statistics count back from; zero until there is one.
    #[serde(rename = "settled")]
    pub aged_to: f64,
    oldest: f64,
    /// How many events lie between `oldest` and `newest`.
    pub events: u64,
    leaps_in_a_row: u32,
}

impl Clock {
    pub fn starting_at(aged_to: f64) -> Self {
        Self { aged_to, ..Self::default() }
    }

    /// `None` unless the model forgets and has had an event.
    pub fn reference_time(&self) -> Option<f64> {
        (self.aged_to > 0.0).then_some(self.aged_to)
    }

    /// Moves on to `time`, unless it is more than `longest_gap` ahead.
    pub fn admit(&mut self, time: f64, longest_gap: f64) -> Result<(), Rejection> {
        let is_past_opening = self.events >= OPENING_EVENTS as u64;
        if is_past_opening && self.is_leap(time, longest_gap) && self.leaps_in_a_row < CONVINCING_LEAPS {
            self.leaps_in_a_row += 1;
            return Err(self.refusal("ts is", time));
        }
        self.merge(&Self::of_one_event(time));
        Ok(())
    }

    /// Takes in the clock of later events.
    pub fn merge(&mut self, other: &Self) {
        self.leaps_in_a_row = other.leaps_in_a_row;
        if other.events > 0 {
            self.oldest = if self.events == 0 { other.oldest } else { self.oldest.min(other.oldest) };
            self.newest = self.newest.max(other.newest);
            self.events += other.events;
        }
    }

    /// Judges the times of the first [`OPENING_EVENTS`]. Returns the indices of those that lie far ahead of the rest,
    /// which are at most a quarter, and forgets them.
    pub fn review(&mut self, times: &[f64], longest_gap: f64) -> Vec<(usize, Rejection)> {
        let mut by_time = Vec::from_iter(0..times.len());
        by_time.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let mut accepted = Self::default();
        let mut refused = Vec::new();
        for (rank, index) in by_time.into_iter().enumerate() {
            let is_in_last_quarter = 4 * rank >= 3 * times.len();
            if is_in_last_quarter && accepted.is_leap(times[index], longest_gap) {
                let subject = format!("event {} of the first {OPENING_EVENTS} is dated", index + 1);
                refused.push((index, accepted.refusal(&subject, times[index])));
            } else {
                accepted.merge(&Self::of_one_event(times[index]));
            }
        }
        *self = Self { events: self.events, aged_to: self.aged_to, ..accepted };
        refused
    }

    fn of_one_event(time: f64) -> Self {
        Self { newest: time, oldest: time, events: 1, ..Self::default() }
    }

    fn is_leap(&self, time: f64, longest_gap: f64) -> bool {
        time - self.newest > longest_gap.max(SPACINGS * (self.newest - self.oldest) / self.events as f64)
    }

    fn refusal(&self, subject: &str, time: f64) -> Rejection {
        let time = written_time(time);
        let newest = written_time(self.newest);
        let message =
            format!("{subject} {time}, more than rolling.longest_gap after the newest other event, at {newest}");
        Rejection::new(Reason::BadTime, message)
    }
}
