//! The stream's own time, which one wrongly dated event must not be able to move far.

use serde::{Deserialize, Serialize};

use crate::{
    input::event::{Reason, Rejection, written_time},
    model::spec::Gaps,
};

/// The first events have no others to be judged by. Once there are this many, they are judged together.
pub const OPENING_EVENTS: usize = 20;
/// A gap of this many mean spacings comes by chance once in e²⁰ events, in order or shuffled.
const SPACINGS: f64 = 20.0;
/// After so many events in a row that are all far ahead, the stream has really moved on.
const CONVINCING_LEAPS: u32 = 100;
/// A shorter leap is believed after so many events that are ahead: more than one device with a wrong clock sends at once.
const WITNESSES: usize = 20;
/// Each event that is not ahead takes away this much of a witness, so a fifth of the stream can move its time.
const DOUBT: f64 = 0.25;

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
    /// How many events have lately been ahead without moving `newest`, and the time of the last.
    #[serde(default)]
    witnesses: f64,
    #[serde(default)]
    last_leap: f64,
}

impl Clock {
    pub fn starting_at(aged_to: f64) -> Self {
        Self { aged_to, ..Self::default() }
    }

    /// `None` unless the model forgets and has had an event.
    pub fn reference_time(&self) -> Option<f64> {
        (self.aged_to > 0.0).then_some(self.aged_to)
    }

    /// Moves on to `time` if that is near, or once other events have borne it out. Refuses one that is very far ahead.
    pub fn admit(&mut self, time: f64, gaps: Gaps) -> Result<(), Rejection> {
        let is_judged = self.events >= OPENING_EVENTS as u64 && self.leaps_in_a_row < CONVINCING_LEAPS;
        if is_judged && self.is_leap(time, gaps.longest) {
            self.leaps_in_a_row += 1;
            return Err(self.refusal("the event is dated", time));
        }
        let mut reached = time;
        let mut witnesses = (self.witnesses - DOUBT).max(0.0);
        if is_judged && self.is_leap(time, gaps.unwitnessed) {
            witnesses = self.witnesses + 1.0;
            reached = if witnesses < WITNESSES as f64 { self.newest } else { time.min(self.last_leap) };
            self.last_leap = time;
        }
        self.merge(&Self {
            witnesses: witnesses % WITNESSES as f64,
            last_leap: self.last_leap,
            ..Self::of_one_event(reached)
        });
        Ok(())
    }

    /// Judges all events so far by their `times`, since the first had no others to be judged by. If a few lie ahead of
    /// the rest, the stream's time goes back to where the rest have reached.
    pub fn doubt_leaps(&mut self, times: &[f64], gaps: Gaps) {
        let mut times = times.to_vec();
        times.sort_unstable_by(f64::total_cmp);
        for rank in times.len() - (times.len() / 4).min(WITNESSES - 1)..times.len() {
            let rest = Self { oldest: times[0], newest: times[rank - 1], events: rank as u64, ..*self };
            if rest.is_leap(times[rank], gaps.unwitnessed) {
                self.newest = self.newest.min(rest.newest);
                return;
            }
        }
    }

    /// Takes in the clock of later events.
    pub fn merge(&mut self, other: &Self) {
        self.leaps_in_a_row = other.leaps_in_a_row;
        self.witnesses = other.witnesses;
        self.last_leap = other.last_leap;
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
