//! Decides which of a partition's waiting impressions are due.

use super::{
    held::Spot,
    joiner::{Joiner, Surroundings},
    leaps::NO_TIME,
    lookahead::Lookahead,
    queue::Queue,
    timeline::Arrival,
};
use crate::{
    app::{kafka::Place, pipeline::Decoded},
    input::{clicks::Verdict, event::Silence},
};

/// From one partition in one turn.
const MOST_RELEASED: usize = 2048;
/// Before the first click there is no rate to expect. So many impressions are then learned without one.
const MOST_BEFORE_ANY_CLICK: f64 = 100.0;

/// What has been read ahead.
pub struct Ahead<'a> {
    pub clicks: &'a mut Lookahead,
    /// For `join.deduplicate`.
    pub impressions: Option<&'a mut Lookahead>,
    pub quiet: Quiet,
}

/// What has been shown since the newest click, in all partitions.
#[derive(Clone, Copy)]
pub enum Quiet {
    NoClickYet { impressions: f64 },
    SinceClick { expected_clicks: f64 },
}

/// Why a queue gives no more for now. Times are those of its first impression.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    /// Nothing is left that has its arrival.
    Drained,
    TurnIsOver,
    Window {
        until: f64,
    },
    /// Its window is over, but clicks have stopped coming.
    Silence {
        since: f64,
    },
    /// Later clicks have come, but those of its time seem to be missing.
    Gap {
        since: f64,
    },
}

impl Quiet {
    pub fn of<'a>(queues: impl Iterator<Item = &'a Queue>, newest_click: f64) -> Self {
        if newest_click == NO_TIME {
            let of_queue = |queue: &Queue| queue.rate.impressions() + queue.impressions_after(NO_TIME) as f64;
            Self::NoClickYet { impressions: queues.map(of_queue).sum() }
        } else {
            let of_queue = |queue: &Queue| queue.rate.expected_clicks(queue.impressions_after(newest_click));
            Self::SinceClick { expected_clicks: queues.map(of_queue).sum() }
        }
    }

    fn is_doubtful(self, queue: &Queue) -> bool {
        match self {
            Self::NoClickYet { impressions } => impressions > MOST_BEFORE_ANY_CLICK,
            Self::SinceClick { expected_clicks } => queue.rate.is_doubtful(expected_clicks),
        }
    }
}

impl Ahead<'_> {
    /// Labels the queue's messages that are due, and moves them to `decoded`.
    pub fn release(
        &mut self,
        partition: i32,
        queue: &mut Queue,
        joiner: &mut Joiner,
        decoded: &mut Decoded<Place>,
    ) -> Pause {
        let of_clicks = self.clicks.horizon();
        let of_copies = self.impressions.as_ref().map(|impressions| impressions.horizon());
        let (grace, reach) = (joiner.labeller.window.grace, joiner.labeller.window.reach());
        for _ in 0..MOST_RELEASED {
            let Some((arrival, waiting)) = queue.front() else { return Pause::Drained };
            let Arrival { earliest, latest } = arrival;
            let reached = waiting.reached(earliest, grace);
            if waiting.needs_clicks() {
                let window = Pause::Window { until: latest.max(waiting.published) + reach };
                if let Some((copies, horizon)) = self.impressions.as_deref().zip(of_copies)
                    && !(horizon.has_passed(latest + grace) || copies.has_done_its_best(arrival, grace))
                    && !horizon.has_timed_out(latest + grace, waiting.published)
                {
                    return window;
                }
                if !(of_clicks.has_passed(latest + reach) || self.clicks.has_done_its_best(arrival, reach)) {
                    if !of_clicks.has_timed_out(latest + reach, waiting.published) {
                        return window;
                    }
                    // Clicks have not stopped just because none is as late as a message that is dated ahead.
                    let have_stopped = !of_clicks.has_passed(earliest + reach) && self.quiet.is_doubtful(queue);
                    if have_stopped && joiner.silence != Silence::Learn {
                        return Pause::Silence { since: earliest };
                    }
                }
                // A message is held back whole, or not at all.
                if joiner.judge(reached, &mut queue.rate, self.clicks) == Verdict::Hold {
                    return Pause::Gap { since: reached.usual };
                }
            }
            let (events, left_out, rate) = queue.release(decoded);
            let around = Surroundings {
                clicks: &mut *self.clicks,
                impressions: self.impressions.as_mut().map(|all| &mut all.held),
                rate,
                spot: &mut Spot { partition, offset: waiting.offset, index: 0 },
                reached: Some(reached),
            };
            joiner.label(events, left_out, around, decoded);
        }
        Pause::TurnIsOver
    }
}
