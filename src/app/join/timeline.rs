//! One partition's messages in their order, each with its *arrival*: the time that the partition had reached with it.
//!
//! An arrival is the message's own time, with two exceptions. It never goes back, so a message that is dated earlier
//! than one before it takes that one's arrival. And after a leap ahead the messages wait, until [`leaps`] can judge
//! them by those that follow.

use std::collections::VecDeque;

use super::leaps::{self, Dating, Judged, NO_TIME};

/// A leap is judged at a partition's end only so many milliseconds after it was read, or the grace if that is less. The
/// end of a history that is being published is no real one.
const HESITATION: f64 = 1e3;

/// The two differ for a message that is dated ahead of some that follow it. Either its clock is fast or those are late,
/// and the join allows for both: it holds clicks from the earliest, and waits for them until the latest.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub earliest: f64,
    pub latest: f64,
}

/// How far the partition has been read.
#[derive(Clone, Copy)]
pub enum Sight {
    /// There is more to read, and room for it.
    Open,
    /// To the end that it had at this time by the wall clock.
    ToEnd(f64),
    /// As far as there is room for messages without an arrival.
    Full,
}

/// All times are epoch milliseconds.
pub struct Timeline<T> {
    arrived: VecDeque<(Arrival, T)>,
    /// These come after those, and have no arrival yet.
    waiting: VecDeque<(Dating, T)>,
    /// The time that had been reached before the first entry, and with the last that has arrived.
    start: f64,
    clock: f64,
}

impl<T> Timeline<T> {
    pub fn starting_at(clock: Option<f64>) -> Self {
        let clock = clock.unwrap_or(NO_TIME);
        Self { arrived: VecDeque::new(), waiting: VecDeque::new(), start: clock, clock }
    }

    pub fn clock(&self) -> f64 {
        self.clock
    }

    /// What a timeline must start at to give the present entries the same arrivals again.
    pub fn start(&self) -> Option<f64> {
        Some(self.start).filter(|start| *start > NO_TIME)
    }

    pub fn push(&mut self, dating: Dating, item: T) {
        self.waiting.push_back((dating, item));
    }

    /// Gives arrivals to as many entries as can have one, and tells `arrive` of each: its arrival, and the time by most
    /// of the clocks, which is no earlier.
    pub fn settle(&mut self, grace: f64, sight: Sight, mut arrive: impl FnMut(f64, f64, &mut T)) {
        let before = self.waiting.len();
        while let Some((dating, _)) = self.waiting.front() {
            let time = dating.time.min(dating.read_at);
            if time > self.clock + leaps::longest_step(grace) {
                break;
            }
            self.admit(time, time, grace, &mut arrive);
        }
        let judged = match sight {
            Sight::ToEnd(at) => {
                Judged::AtEnd(self.waiting.partition_point(|(dating, _)| dating.read_at + HESITATION.min(grace) < at))
            }
            // The later half are the witnesses of the earlier.
            Sight::Full if self.waiting.len() == before => Judged::ForRoom(before.div_ceil(2)),
            Sight::Full | Sight::Open => return,
        };
        if let Judged::AtEnd(1..) | Judged::ForRoom(1..) = judged {
            let datings = Vec::from_iter(self.waiting.iter().map(|(dating, _)| *dating));
            let usual_times = leaps::usual_times(self.clock, &datings, grace);
            for (arrival, usual) in leaps::arrivals(self.clock, &datings, judged, grace).into_iter().zip(usual_times) {
                self.admit(arrival, usual, grace, &mut arrive);
            }
        }
    }

    #[inline]
    fn admit(&mut self, time: f64, usual: f64, grace: f64, mut arrive: impl FnMut(f64, f64, &mut T)) {
        let (dating, mut item) = self.waiting.pop_front().expect("only a waiting entry is given a time");
        self.clock = self.clock.max(time);
        let latest = if dating.is_in_future(grace) { self.clock } else { self.clock.max(dating.time) };
        arrive(self.clock, self.clock.max(usual), &mut item);
        self.arrived.push_back((Arrival { earliest: self.clock, latest }, item));
    }

    /// How many entries have no arrival yet.
    pub fn unsettled(&self) -> usize {
        self.waiting.len()
    }

    /// The first entry with its arrival, if it has one yet.
    pub fn front(&self) -> Option<(Arrival, &T)> {
        self.arrived.front().map(|(arrival, item)| (*arrival, item))
    }

    /// Only after [`Self::front`] has given it.
    pub fn pop_front(&mut self) -> T {
        let (arrival, item) = self.arrived.pop_front().expect("there is a first entry");
        self.start = arrival.earliest;
        item
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.arrived.iter().map(|(_, item)| item).chain(self.waiting.iter().map(|(_, item)| item))
    }

    pub fn items_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut T> {
        self.arrived.iter_mut().map(|(_, item)| item).chain(self.waiting.iter_mut().map(|(_, item)| item))
    }

    /// How many have arrived up to this time.
    pub fn count_until(&self, time: f64) -> usize {
        self.arrived.partition_point(|(arrival, _)| arrival.earliest <= time)
    }

    /// Those that have arrived after this time.
    pub fn arrived_after(&self, time: f64) -> impl ExactSizeIterator<Item = &T> {
        self.arrived.range(self.count_until(time)..).map(|(_, item)| item)
    }
}
