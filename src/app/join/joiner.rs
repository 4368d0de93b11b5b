//! Decides which of the waiting impressions are due, and labels them.

use super::{
    held::{HeldEvent, Spot},
    labeller::{Impression, Labeller},
    leaps::{self, NO_TIME},
    lookahead::Lookahead,
    queue::Queue,
    recall::{Recall, Recalled},
    timeline::Arrival,
};
use crate::{
    app::kafka::Decoded,
    input::{
        clicks::{JoinCounts, Verdict},
        event::{LeftOut, Silence},
    },
    model::spec::Spec,
};

/// From one partition in one turn.
const MOST_RELEASED: usize = 2048;
/// Before the first click there is no rate to expect. So many impressions are then learned without one.
const MOST_BEFORE_ANY_CLICK: f64 = 100.0;

pub struct Joiner {
    /// Since they were last taken. The waiting clicks are those of all partitions.
    pub counts: JoinCounts,
    labeller: Labeller,
    recall: Recall,
    silence: Silence,
    /// Whether the model forgets, so that a date which is ahead would age all other events.
    ages: bool,
}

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

impl Joiner {
    pub fn new(spec: &Spec) -> Self {
        let settings = &spec.settings.join;
        Self {
            counts: JoinCounts::default(),
            labeller: Labeller::new(settings, &*spec.family),
            recall: Recall::default(),
            silence: settings.silence,
            ages: spec.forgetting.is_on(),
        }
    }

    pub fn reach(&self) -> f64 {
        self.labeller.reach()
    }

    /// For reading that starts again from an earlier position.
    pub fn reset(&mut self) {
        self.counts = JoinCounts::default();
        self.recall = Recall::default();
    }

    /// Marks a click that has just arrived, if its impression has been labelled without it.
    pub fn inspect_click(&mut self, key: u64, click: &mut HeldEvent) {
        if let Some((Recalled { impression, was_clicked }, weight)) = self.recall.find(key)
            && self.labeller.is_late(impression, click)
        {
            self.labeller.miss(impression, click, *was_clicked, weight);
            *was_clicked = true;
        }
    }

    /// Moves the queue's messages that are due to `decoded`.
    pub fn release(
        &mut self,
        partition: i32,
        queue: &mut Queue,
        ahead: &mut Ahead<'_>,
        decoded: &mut Decoded,
    ) -> Pause {
        let of_clicks = ahead.clicks.horizon();
        let of_copies = ahead.impressions.as_ref().map(|impressions| impressions.horizon());
        let reach = self.reach();
        for _ in 0..MOST_RELEASED {
            let Some((arrival, waiting)) = queue.front() else { return Pause::Drained };
            let Arrival { earliest, latest } = arrival;
            let mut verdict = Verdict::Learn;
            if waiting.needs_clicks() {
                let window = Pause::Window { until: latest.max(waiting.published) + reach };
                let grace = self.labeller.grace;
                if let Some((copies, horizon)) = ahead.impressions.as_deref().zip(of_copies)
                    && !(horizon.has_passed(latest + grace) || copies.has_done_its_best(arrival, grace))
                    && !horizon.has_timed_out(latest + grace, waiting.published)
                {
                    return window;
                }
                if !(of_clicks.has_passed(latest + reach) || ahead.clicks.has_done_its_best(arrival, reach)) {
                    if !of_clicks.has_timed_out(latest + reach, waiting.published) {
                        return window;
                    }
                    // Clicks have not stopped just because none is as late as a message that is dated ahead.
                    let have_stopped = !of_clicks.has_passed(earliest + reach) && ahead.quiet.is_doubtful(queue);
                    if have_stopped && self.silence != Silence::Learn {
                        return Pause::Silence { since: earliest };
                    }
                }
                if !waiting.is_misdated(grace) {
                    verdict = queue.rate.judge(self.silence, || ahead.clicks.density([earliest, waiting.usual], reach));
                }
            }
            if verdict == Verdict::Hold {
                return Pause::Gap { since: earliest };
            }
            self.release_message(
                Spot { partition, offset: waiting.offset, index: 0 },
                earliest,
                verdict,
                queue,
                ahead,
                decoded,
            );
        }
        Pause::TurnIsOver
    }

    fn release_message(
        &mut self,
        spot: Spot,
        arrival: f64,
        verdict: Verdict,
        queue: &mut Queue,
        ahead: &mut Ahead<'_>,
        decoded: &mut Decoded,
    ) {
        let Self { counts, labeller, recall, silence, ages } = self;
        let (window, reach) = (labeller.window, labeller.reach());
        for LeftOut { key, time } in queue.take_left_out() {
            let impression = Impression { key, time, arrival, trials: 1.0 };
            recall.remember(impression, labeller.gather(&impression, &mut ahead.clicks.held, counts), window);
        }
        let (_, waiting) = queue.front().expect("it has just been judged");
        let mut without_label = 0;
        let is_ahead = waiting.usual > NO_TIME && waiting.dated > waiting.usual + leaps::longest_lead(labeller.grace);
        queue.release(decoded, (*ages && is_ahead).then_some(waiting.usual), |event, key, index, rate| {
            let impression = Impression { arrival, ..Impression::of(event, key) };
            if ahead
                .impressions
                .as_mut()
                .is_some_and(|all| all.held.has_earlier_copy(key, impression.time, Spot { index, ..spot }, window))
            {
                counts.duplicates += 1;
                return None;
            }
            let is_clicked = labeller.gather(&impression, &mut ahead.clicks.held, counts);
            if !waiting.is_misdated(labeller.grace) {
                rate.note(is_clicked, *silence, || ahead.clicks.density([arrival, waiting.usual], reach), counts);
            }
            recall.remember(impression, is_clicked, window);
            counts.out_of_order += u64::from(impression.time < waiting.usual - reach);
            if verdict == Verdict::Skip {
                counts.skipped += 1;
                return None;
            }
            let label = labeller.label(&impression);
            without_label += u64::from(label.is_none());
            label
        });
        decoded.events.pass_over(without_label);
    }
}
