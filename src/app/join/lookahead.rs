//! The events that have been read ahead of the impressions, and the time up to which none is missing.

use std::collections::BTreeMap;

use super::{
    held::{Fate, Held, HeldEvent, Spot},
    joiner::{Clicks, Reached},
    leaps::{Dating, NO_TIME},
    settled::Settled,
    timeline::{Arrival, Sight, Timeline},
};
use crate::{
    app::kafka::ROOMY,
    input::{clicks::JoinCounts, event::Click},
    model::checkpoint::Restart,
};

/// The events that are held beyond those that the slowest partition of impressions needs, so that others can go ahead.
const READ_AHEAD: usize = 1 << 18;
/// The events whose time is in doubt, in all partitions, and at most and at least in each.
const DOUBTED: usize = 1 << 20;
const MOST_DOUBTED: usize = 1 << 18;
const LEAST_DOUBTED: usize = 16;

/// All times are epoch milliseconds.
pub struct Lookahead {
    pub held: Held,
    lanes: BTreeMap<i32, Lane>,
    grace: f64,
    /// `join.max_clicks`.
    limit: usize,
    /// The latest time at which an event was published.
    published: f64,
    settled: Settled,
    /// When the brokers last showed that all had been read, and that nothing had lately been published.
    quiet_at: Option<f64>,
}

struct Lane {
    timeline: Timeline<(Click, Spot)>,
    /// Whether the newest listing shows that it has been read to its end.
    sight: Sight,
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
    pub fn new(grace: f64, limit: usize, restarts: &BTreeMap<i32, Restart>) -> Self {
        Self {
            held: Held::default(),
            lanes: restarts.iter().map(|(&partition, restart)| (partition, Lane::new(restart.clock))).collect(),
            grace,
            limit,
            published: NO_TIME,
            settled: Settled::new(grace),
            quiet_at: None,
        }
    }

    /// `timestamp` is that of its Kafka message.
    pub fn push(&mut self, event: Click, spot: Spot, timestamp: Option<f64>, now: f64) {
        let timestamp = timestamp.unwrap_or(now);
        self.published = self.published.max(timestamp.min(now));
        let dating = Dating { time: event.time.min(timestamp), read_at: now };
        self.lane(spot.partition).timeline.push(dating, (event, spot));
    }

    /// Holds the events that can be given their arrival, after `inspect` has seen each with its key and the usual time.
    pub fn settle(&mut self, mut inspect: impl FnMut(u64, &mut HeldEvent, f64)) {
        let room = self.room_for_doubt();
        for Lane { timeline, sight, .. } in self.lanes.values_mut() {
            let hold = |arrival, usual, &mut (Click { key, time, value }, spot): &mut (Click, Spot)| {
                let mut event = HeldEvent { time, arrival, value, spot, fate: Fate::Waiting };
                inspect(key, &mut event, usual);
                self.held.insert(key, event);
            };
            timeline.settle(self.grace, if timeline.unsettled() >= room { Sight::Full } else { *sight }, hold);
        }
        self.settled.note(self.published, self.newest());
    }

    /// Takes what a listing that was begun at this time shows: whether each partition's end has been reached.
    pub fn note_listing(&mut self, listed_at: f64, ends: impl Iterator<Item = (i32, bool)>) {
        let settled = self.settled.as_of(listed_at);
        let mut idle = 0;
        for (partition, is_at_end) in ends {
            let lane = self.lane(partition);
            lane.sight = if is_at_end { Sight::ToEnd(listed_at) } else { Sight::Open };
            if is_at_end && lane.timeline.unsettled() == 0 {
                lane.idle_clock = lane.idle_clock.max(settled);
                idle += 1;
            }
        }
        let is_quiet = idle > 0 && idle == self.lanes.len() && self.published < listed_at - self.settled.settling;
        self.quiet_at = is_quiet.then_some(listed_at);
    }

    /// Whether all have been read, and none has lately been published.
    pub fn is_quiet(&self) -> bool {
        self.quiet_at.is_some()
    }

    pub fn horizon(&self) -> Horizon {
        let reached = self.lanes.values().map(Lane::reached);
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

    /// Whether each partition has passed `margin` after the latest arrival, or has no room to be read further. So a
    /// message that is dated far ahead is waited with only as long as that costs no more memory.
    pub fn has_done_its_best(&self, Arrival { earliest, latest }: Arrival, margin: f64) -> bool {
        let has_done = |(&partition, lane): (&i32, &Lane)| {
            lane.reached() > latest + margin || self.fill(partition, earliest + margin) >= ROOMY
        };
        !self.lanes.is_empty() && self.lanes.iter().all(has_done)
    }

    /// How full a partition's share is of the room for events beyond the time that is `needed`.
    pub fn fill(&self, partition: i32, needed: f64) -> f64 {
        let share = (READ_AHEAD.min(self.limit) / self.lanes.len().max(1)).max(2);
        self.lanes.get(&partition).map_or(0, |lane| lane.timeline.arrived_after(needed).len()) as f64 / share as f64
    }

    /// Whether it holds as many as it may, up to the time that is `needed`.
    pub fn is_at_limit(&self, needed: f64) -> bool {
        self.count_until(needed) >= self.limit
    }

    fn count_until(&self, time: f64) -> usize {
        self.lanes.values().map(|lane| lane.timeline.count_until(time)).sum()
    }

    /// For each partition.
    fn room_for_doubt(&self) -> usize {
        (DOUBTED.min(self.limit / 2) / self.lanes.len().max(1)).clamp(LEAST_DOUBTED, MOST_DOUBTED)
    }

    /// Lets go of the events that arrived before this time. One whose arrival is in doubt stays while there is room.
    pub fn expire(&mut self, before: f64, counts: &mut JoinCounts) {
        let room = self.room_for_doubt();
        for Lane { timeline, .. } in self.lanes.values_mut() {
            while let Some((Arrival { latest, .. }, _)) = timeline.front()
                && (latest < before || timeline.count_until(before.next_down()) > room)
            {
                let (click, spot) = timeline.pop_front();
                if let Some(mut event) = self.held.remove(click.key, spot) {
                    event.close(counts);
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

impl Clicks for Lookahead {
    fn held(&mut self) -> &mut Held {
        &mut self.held
    }

    /// In one partition, on average. Where the span's start is in doubt, the larger number counts.
    fn density(&self, from: Reached, span: f64) -> f64 {
        let [one, other] =
            [from.arrival, from.usual].map(|start| self.count_until(start + span) - self.count_until(start));
        one.max(other) as f64 / self.lanes.len().max(1) as f64
    }
}

impl Lane {
    fn new(clock: Option<f64>) -> Self {
        Self { timeline: Timeline::starting_at(clock), sight: Sight::Open, idle_clock: NO_TIME }
    }

    fn reached(&self) -> f64 {
        self.timeline.clock().max(self.idle_clock)
    }
}
