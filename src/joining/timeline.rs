//! One partition's messages in their order, each with its *arrival*: the time that the partition had reached with it.
//!
//! An arrival is the message's own time, with two exceptions. It never goes back, so a message that is dated earlier
//! than one before it takes that one's arrival. And it leaps ahead only as far as the next messages bear out. Arrivals
//! follow from the partition's contents alone, and not from when it is read.

use std::collections::VecDeque;

/// A leap is judged by so many later messages. It takes five wrong dates among them to move the time.
const WITNESSES: usize = 8;

/// The time of a message that has none, and of a partition before its first.
pub const NO_TIME: f64 = f64::NEG_INFINITY;

pub struct Timeline<T> {
    /// The first `arrived` of them have their arrival, and the others still their own time.
    entries: VecDeque<(f64, T)>,
    arrived: usize,
    /// The time that had been reached before the first entry, and with the last that has arrived.
    start: f64,
    clock: f64,
}

impl<T> Timeline<T> {
    pub fn starting_at(clock: Option<f64>) -> Self {
        let clock = clock.unwrap_or(NO_TIME);
        Self { entries: VecDeque::new(), arrived: 0, start: clock, clock }
    }

    pub fn clock(&self) -> f64 {
        self.clock
    }

    /// What a timeline must start at to give the present entries the same arrivals again.
    pub fn start(&self) -> Option<f64> {
        Some(self.start).filter(|start| *start > NO_TIME)
    }

    /// No two messages in a row may be without a time.
    pub fn push(&mut self, time: f64, item: T) {
        self.entries.push_back((time, item));
    }

    /// Gives arrivals to as many entries as can have one. A step up to `tolerance` needs no witness, and an entry that
    /// `is_at_end` of its partition makes do with those that there are.
    pub fn settle(&mut self, tolerance: f64, is_at_end: impl Fn(&T) -> bool, mut arrive: impl FnMut(f64, &T)) {
        while let Some((time, item)) = self.entries.get(self.arrived) {
            let mut time = *time;
            if time > self.clock + tolerance {
                let later = self.entries.range(self.arrived + 1..).map(|(time, _)| *time);
                let mut witnesses = Vec::from_iter(later.filter(|time| *time > NO_TIME).take(WITNESSES));
                if witnesses.len() < WITNESSES && !is_at_end(item) {
                    return;
                }
                // One from before the partition's time is the odd one itself.
                witnesses.retain(|time| *time >= self.clock - tolerance);
                witnesses.sort_by(f64::total_cmp);
                time = witnesses.get(witnesses.len() / 2).map_or(time, |median| time.min(*median));
            }
            self.clock = self.clock.max(time);
            arrive(self.clock, item);
            self.entries[self.arrived].0 = self.clock;
            self.arrived += 1;
        }
    }

    pub fn is_settled(&self) -> bool {
        self.arrived == self.entries.len()
    }

    /// The first entry with its arrival, if it has one yet.
    pub fn front(&self) -> Option<(f64, &T)> {
        self.entries.front().filter(|_| self.arrived > 0).map(|(arrival, item)| (*arrival, item))
    }

    /// Only after [`Self::front`] has given it.
    pub fn pop_front(&mut self) -> T {
        let (arrival, item) = self.entries.pop_front().expect("there is a first entry");
        self.arrived -= 1;
        self.start = arrival;
        item
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|(_, item)| item)
    }

    pub fn items_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut T> {
        self.entries.iter_mut().map(|(_, item)| item)
    }

    /// Those that have arrived after this time.
    pub fn arrived_after(&self, time: f64) -> impl ExactSizeIterator<Item = &T> {
        let (mut low, mut high) = (0, self.arrived);
        while low < high {
            let middle = low.midpoint(high);
            if self.entries[middle].0 <= time { low = middle + 1 } else { high = middle }
        }
        self.entries.range(low..self.arrived).map(|(_, item)| item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrivals(times: &[f64]) -> Vec<f64> {
        let mut timeline = Timeline::starting_at(None);
        let mut arrivals = Vec::new();
        for &time in times {
            timeline.push(time, ());
            timeline.settle(1.0, |()| false, |arrival, ()| arrivals.push(arrival));
        }
        timeline.settle(1.0, |()| true, |arrival, ()| arrivals.push(arrival));
        arrivals
    }

    #[test]
    fn a_wrong_date_moves_the_time_neither_way_and_a_real_gap_is_believed() {
        assert_eq!(arrivals(&[10.0, 9000.0, 11.0, 11.0, 12.0]), [10.0, 11.0, 11.0, 11.0, 12.0]);
        assert_eq!(arrivals(&[9000.0, 10.0, 10.0, 11.0]), [10.0, 10.0, 10.0, 11.0]);
        assert_eq!(arrivals(&[10.0, 10.0, 500.0, 0.0, 501.0]), [10.0, 10.0, 500.0, 500.0, 501.0]);
        assert_eq!(arrivals(&[10.0, 500.0, 9000.0]), [10.0, 500.0, 9000.0]);
    }
}
