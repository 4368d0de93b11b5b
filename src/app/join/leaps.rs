//! Tells a real gap in a partition's times from a producer whose clock runs ahead.
//!
//! Both begin with a leap, but after a wrong clock the times come back. So a leap is believed only as far as no later
//! message comes back behind it. One such message is enough, however many were ahead. If it was merely late, nothing is
//! lost by the doubt: see [`Arrival`](super::timeline::Arrival).
//!
//! A wrong clock ticks too, so the times may come back to a later point than they leapt to. They are therefore compared
//! by their *level*: the time, less all that has *passed* in small steps. Only a leap or a step back changes the level.
//!
//! ```text
//! time     10  11  20  21  22  23  16  17
//! passed    0   1   1   2   3   4   4   4
//! level    10  10  19  19  19  19  12  13
//! arrival  10  11  13  14  15  16  16  17
//! ```
//!
//! That is safe for the labels, but says nothing of whose clock is wrong: one slow message puts all before it in doubt.
//! For that there is the majority's time, in [`usual_times`].

use std::{cmp::Reverse, collections::BinaryHeap, iter::successors};

/// The time of a message that has none, and of a partition before its first.
pub const NO_TIME: f64 = f64::NEG_INFINITY;
/// A slow host with a fifth of the messages has most of so many in a row once in 700 times.
const LEEWAY: usize = 16;

/// Times are epoch milliseconds.
#[derive(Clone, Copy)]
pub struct Dating {
    /// What the message claims.
    pub time: f64,
    /// The wall clock when it was read.
    pub read_at: f64,
}

/// How many of the waiting messages are to be judged, and why no more is waited for.
#[derive(Clone, Copy)]
pub enum Judged {
    AtEnd(usize),
    ForRoom(usize),
}

impl Dating {
    pub fn is_in_future(self, grace: f64) -> bool {
        self.time > self.read_at + grace
    }

    fn is_plausible(self, grace: f64) -> bool {
        self.time > NO_TIME && !self.is_in_future(grace)
    }
}

/// A step up to this is no leap.
pub fn longest_step(grace: f64) -> f64 {
    grace / 2.0
}

/// Delays within the grace can put a message that far from its partition's time, and small steps half as far again.
pub fn longest_lead(grace: f64) -> f64 {
    2.0 * grace
}

/// The arrivals of the first `waiting` messages, in a partition that has reached `clock`. There is at least one.
pub fn arrivals(mut clock: f64, waiting: &[Dating], judged: Judged, grace: f64) -> Vec<f64> {
    let (Judged::AtEnd(count) | Judged::ForRoom(count)) = judged;
    let passed = passed(waiting, grace);
    let level = |at: usize| waiting[at].time - passed[at];
    let is_plausible = |at: usize| waiting[at].is_plausible(grace);

    let mut to_come = Levels::new((0..waiting.len()).map(level));
    let mut believed = clock;
    if clock == NO_TIME {
        // Before the first message any time could come back, and to start too early only holds the clicks for longer. But
        // wrong clocks are a minority, so some message is right before the usual time has made half of its steps.
        let usual = usual_times(clock, waiting, grace);
        let steps = Vec::from_iter((1..usual.len()).filter(|&at| usual[at] > usual[at - 1]));
        let middle = steps.get(steps.len() / 2).map_or(waiting.len() - 1, |at| *at);
        believed = (0..=middle).filter(|&at| is_plausible(at)).map(level).reduce(f64::min).unwrap_or(NO_TIME);
    }
    let mut arrivals = Vec::with_capacity(count);
    for (at, dating) in waiting[..count].iter().enumerate() {
        // A date in the future stands for the wall clock's, but only where nothing follows that could say better.
        if is_plausible(at) || (dating.time > NO_TIME && matches!(judged, Judged::AtEnd(_))) {
            believed = believed.max(level(at).min(to_come.lowest(at, believed - grace)));
        }
        clock = clock.max((believed + passed[at]).min(dating.time).min(dating.read_at));
        arrivals.push(clock);
    }
    if let Judged::ForRoom(_) = judged {
        // Otherwise a few messages that are always late would hold the time back for good.
        let of_majority = usual_times(clock, waiting, grace)[count - 1];
        arrivals[count - 1] = clock.max(of_majority.min(waiting[count - 1].read_at));
    }
    arrivals
}

/// For each message, how far the newest time has moved in small steps since the first.
fn passed(waiting: &[Dating], grace: f64) -> Vec<f64> {
    let (mut newest, mut passed) = (NO_TIME, 0.0);
    let after = |dating: &Dating| {
        if (newest..=newest + longest_step(grace)).contains(&dating.time) && newest > NO_TIME {
            passed += dating.time - newest;
        }
        newest = newest.max(dating.time);
        passed
    };
    waiting.iter().map(after).collect()
}

/// The time at each message by most of the clocks: that of the longest chain of messages whose times rise. A burst counts
/// only for as many milliseconds as it lasts.
pub fn usual_times(clock: f64, waiting: &[Dating], grace: f64) -> Vec<f64> {
    // By length, the last message of the chain that ends earliest; and each message's predecessor in its chain.
    let mut ends: Vec<usize> = Vec::new();
    let mut before = vec![None; waiting.len()];
    for (at, dating) in waiting.iter().enumerate().filter(|(_, one)| one.time >= clock && one.is_plausible(grace)) {
        let length = ends.partition_point(|&end| waiting[end].time < dating.time);
        before[at] = ends[..length].last().copied();
        match ends.get_mut(length) {
            Some(end) if dating.time < waiting[*end].time => *end = at,
            Some(_) => {}
            None => ends.push(at),
        }
    }
    let mut times = vec![clock; waiting.len()];
    let mut next = waiting.len();
    for at in successors(ends.last().copied(), |&at| before[at]) {
        times[at..next].fill(waiting[at].time);
        next = at;
    }
    // A chain may begin with a few slow messages. So a time that it soon reaches is usual too.
    let usual = |(at, dating): (usize, &Dating)| {
        let is_soon_reached = dating.time <= times[(at + LEEWAY).min(times.len() - 1)];
        if is_soon_reached { times[at].max(dating.time) } else { times[at] }
    };
    waiting.iter().enumerate().map(usual).collect()
}

/// In whole milliseconds, each with its message's place.
struct Levels(BinaryHeap<Reverse<(i64, usize)>>);

impl Levels {
    fn new(levels: impl Iterator<Item = f64>) -> Self {
        let known = levels.enumerate().filter(|(_, level)| *level > NO_TIME);
        Self(known.map(|(at, level)| Reverse((level.ceil() as i64, at))).collect())
    }

    /// Of the messages from the place `from` on, but for those below `least`, which are late. Neither may ever fall.
    fn lowest(&mut self, from: usize, least: f64) -> f64 {
        while let Some(&Reverse((level, at))) = self.0.peek() {
            if at >= from && level as f64 >= least {
                return level as f64;
            }
            self.0.pop();
        }
        f64::INFINITY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: f64 = 1e6;

    fn judge(clock: f64, times: &[f64], judged: Judged) -> Vec<f64> {
        arrivals(clock, &Vec::from_iter(times.iter().map(|&time| Dating { time, read_at: NOW })), judged, 2.0)
    }

    fn at_end(times: &[f64]) -> Vec<f64> {
        judge(NO_TIME, times, Judged::AtEnd(times.len()))
    }

    #[test]
    fn a_wrong_date_moves_the_time_neither_way_and_a_real_gap_is_believed() {
        assert_eq!(at_end(&[10.0, 9000.0, 11.0, 11.0, 12.0]), [10.0, 11.0, 11.0, 11.0, 12.0]);
        assert_eq!(at_end(&[9000.0, 10.0, 10.0, 11.0]), [10.0, 10.0, 10.0, 11.0]);
        assert_eq!(judge(10.0, &[10.0, 500.0, 0.0, 501.0], Judged::AtEnd(4)), [10.0, 500.0, 500.0, 501.0]);
        assert_eq!(at_end(&[10.0, 500.0, 9000.0]), [10.0, 500.0, 9000.0]);
    }

    #[test]
    fn a_late_message_after_most_of_the_first_ones_is_just_late() {
        assert_eq!(at_end(&[10.0, 11.0, 12.0, 13.0, 14.0, 10.0]), [10.0, 11.0, 12.0, 13.0, 14.0, 14.0]);
    }

    #[test]
    fn one_message_refutes_a_run_of_any_length() {
        let times = [&[10.0][..], &[600.0; 5000], &[11.0]].concat();
        assert_eq!(at_end(&times), [&[10.0][..], &[11.0; 5001]].concat());
    }

    #[test]
    fn a_clock_that_is_ahead_for_longer_than_its_error_is_refuted_too() {
        let times = [10.0, 11.0, 20.0, 21.0, 22.0, 23.0, 16.0, 17.0];
        assert_eq!(at_end(&times), [10.0, 11.0, 13.0, 14.0, 15.0, 16.0, 16.0, 17.0]);
    }

    #[test]
    fn a_date_in_the_future_is_the_wall_clocks_at_the_end_and_moves_nothing_elsewhere() {
        assert_eq!(judge(10.0, &[2.0 * NOW; 4], Judged::AtEnd(2)), [NOW; 2]);
        assert_eq!(judge(10.0, &[2.0 * NOW; 4], Judged::ForRoom(2)), [10.0; 2]);
    }

    #[test]
    fn the_usual_time_is_the_majoritys_whether_the_others_are_fast_or_slow() {
        let usual = |times: &[f64]| {
            usual_times(NO_TIME, &Vec::from_iter(times.iter().map(|&time| Dating { time, read_at: NOW })), 2.0)
        };
        assert_eq!(usual(&[50.0, 51.0, 900.0, 900.0, 900.0, 52.0]), [50.0, 51.0, 51.0, 51.0, 51.0, 52.0]);
        assert_eq!(usual(&[50.0, 51.0, 1.0, 1.0, 1.0, 52.0]), [50.0, 51.0, 51.0, 51.0, 51.0, 52.0]);
        assert_eq!(usual(&[50.0, 1.0, 2.0, 51.0, 3.0, 52.0, 53.0])[..2], [50.0, 1.0]);
    }

    #[test]
    fn a_few_that_are_always_late_hold_the_time_back_only_until_the_room_is_full() {
        let times = Vec::from_iter((0..100).map(|at| f64::from(at) / 4.0 + if at % 10 == 5 { 10.0 } else { 600.0 }));
        let arrivals = judge(10.0, &times, Judged::ForRoom(50));
        assert!(arrivals[48] < 30.0);
        assert_eq!(arrivals[49], times[49]);
    }
}
