//! The events that have been read ahead of the impressions, and the time up to which none is missing.

use std::collections::BTreeMap;

use super::{
    settled::Settled,
    timeline::{NO_TIME, Timeline},
};
use crate::{
    checkpoint::Restart,
    event::Click,
    join::{Held, HeldEvent, JoinCounts, Spot},
};

/// All times are epoch milliseconds.
pub struct Lookahead {
    pub held: Held,
    lanes: BTreeMap<i32, Lane>,
    grace: f64,
    /// The latest time at which an event was published.
    published: f64,
    settled: Settled,
    /// When the brokers last showed that all had been read, and that nothing had lately been published.
    quiet_at: Option<f64>,
}

struct Lane {
    timeline: Timeline<(Click, Spot)>,
    /// An end of the partition that has been reached.
    end: i64,
    /// While it is idle, the others' time.
    idle_clock: f64,
}

/// How far the events are known to be complete.
#[derive(Clone, Copy)]
pub struct Horizon {
    by_events: f64,
    quiet_at: Option<f64>,
    settling: f64,
}

impl Horizon {
    /// Whether events have shown that nothing more will arrive up to this time.
    #[inline]
    pub fn has_passed(&self, time: f64) -> bool {
        self.by_events > time
    }

    /// Whether the wall clock shows that, for an impression that was `published` then.
    #[inline]
    pub fn has_timed_out(&self, time: f64, published: f64) -> bool {
        self.quiet_at.is_some_and(|quiet_at| quiet_at > time.max(published + self.settling))
    }
}

impl Lookahead {
    pub fn new(grace: f64, restarts: &BTreeMap<i32, Restart>) -> Self {
        Self {
            held: Held::default(),
            lanes: restarts.iter().map(|(&partition, restart)| (partition, Lane::new(restart.clock))).collect(),
            grace,
            published: NO_TIME,
            settled: Settled::new(grace),
            quiet_at: None,
        }
    }

    pub fn partitions(&self) -> usize {
        self.lanes.len()
    }

    pub fn push(&mut self, event: Click, spot: Spot, published: f64) {
        self.published = self.published.max(published);
        self.lane(spot.partition).timeline.push(event.time.min(published), (event, spot));
    }

    /// Holds the events that can be given their arrival, after `inspect` has seen each.
    pub fn settle(&mut self, mut inspect: impl FnMut(u64, &mut HeldEvent)) {
        for Lane { timeline, end, .. } in self.lanes.values_mut() {
            let hold = |arrival: f64, &(Click { key, time, value }, spot): &(Click, Spot)| {
                let mut event = HeldEvent { time, arrival, value, spot, is_counted: false };
                inspect(key, &mut event);
                self.held.insert(key, event);
            };
            timeline.settle(self.grace / 2.0, |(_, spot)| spot.offset < *end, hold);
        }
        self.settled.note(self.published, self.newest());
    }

    /// Takes what a survey that was begun at this time shows: each partition's end, if it has been reached.
    pub fn note_survey(&mut self, surveyed_at: f64, ends: impl Iterator<Item = (i32, Option<i64>)>) {
        let settled = self.settled.as_of(surveyed_at);
        let mut at_end = 0;
        for (partition, end) in ends {
            let lane = self.lane(partition);
            let Some(end) = end else { continue };
            // The events before a new end get their arrivals first.
            if lane.end == end || lane.timeline.is_settled() {
                lane.idle_clock = lane.idle_clock.max(settled);
                at_end += 1;
            }
            lane.end = end;
        }
        let is_quiet = at_end > 0 && at_end == self.lanes.len() && self.published < surveyed_at - self.settled.settling;
        self.quiet_at = is_quiet.then_some(surveyed_at);
    }

    pub fn horizon(&self) -> Horizon {
        let reached = self.lanes.values().map(|lane| lane.timeline.clock().max(lane.idle_clock));
        Horizon {
            by_events: reached.reduce(f64::min).unwrap_or(NO_TIME),
            quiet_at: self.quiet_at,
            settling: self.settled.settling,
        }
    }

    /// The latest arrival in any partition.
    pub fn newest(&self) -> f64 {
        self.lanes.values().map(|lane| lane.timeline.clock()).fold(NO_TIME, f64::max)
    }

    /// How many events of the partition have arrived after this time.
    pub fn count_after(&self, partition: i32, time: f64) -> usize {
        self.lanes.get(&partition).map_or(0, |lane| lane.timeline.arrived_after(time).len())
    }

    pub fn count_until(&self, time: f64) -> usize {
        self.held.len() - self.lanes.values().map(|lane| lane.timeline.arrived_after(time).len()).sum::<usize>()
    }

    /// How many events a partition has between two times, on average.
    pub fn density(&self, from: f64, to: f64) -> f64 {
        (self.count_until(to) - self.count_until(from)) as f64 / self.lanes.len().max(1) as f64
    }

    /// Lets go of the events that arrived before this time.
    pub fn expire(&mut self, before: f64, counts: &mut JoinCounts) {
        for (&partition, lane) in &mut self.lanes {
            while lane.timeline.front().is_some_and(|(arrival, _)| arrival < before) {
                let (click, spot) = lane.timeline.pop_front();
                if self.held.remove(click.key, spot).is_some_and(|event| !event.is_counted) {
                    counts.stop_waiting(partition);
                }
            }
        }
    }

    /// Lets go of a partition's events, whose offsets mean nothing any more.
    pub fn forget(&mut self, partition: i32, counts: &mut JoinCounts) {
        let Some(lane) = self.lanes.remove(&partition) else { return };
        for (click, spot) in lane.timeline.items() {
            self.held.remove(click.key, *spot);
        }
        counts.waiting.insert(partition, 0);
        self.lanes.insert(partition, Lane::new(lane.timeline.start()));
    }

    /// Where to read from to hold the same again, if the partition has been read up to `next`.
    pub fn restart(&self, partition: i32, next: i64) -> Restart {
        let timeline = self.lanes.get(&partition).map(|lane| &lane.timeline);
        let first = timeline.and_then(|timeline| timeline.items().next());
        Restart { offset: first.map_or(next, |(_, spot)| spot.offset), clock: timeline.and_then(Timeline::start) }
    }

    fn lane(&mut self, partition: i32) -> &mut Lane {
        self.lanes.entry(partition).or_insert_with(|| Lane::new(None))
    }
}

impl Lane {
    fn new(clock: Option<f64>) -> Self {
        Self { timeline: Timeline::starting_at(clock), end: -1, idle_clock: NO_TIME }
    }
}
