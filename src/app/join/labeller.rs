//! Which clicks count for an impression, and the label that they give it.

use super::held::{Held, HeldEvent};
use crate::{
    family::Family,
    input::{
        clicks::JoinCounts,
        event::{Event, JoinSettings},
    },
};

/// Times are epoch milliseconds, and mean what a [`HeldEvent`]'s do.
#[derive(Clone, Copy)]
pub struct Impression {
    pub key: u64,
    pub time: f64,
    pub arrival: f64,
    pub trials: f64,
}

impl Impression {
    /// With its own time as its arrival.
    #[inline]
    pub fn of(event: &Event<'_>, key: u64) -> Self {
        let time = event.response.time.expect("the builder refuses an impression without a time");
        Self { key, time, arrival: time, trials: event.response.trials }
    }
}

pub struct Labeller {
    pub window: f64,
    pub grace: f64,
    is_binary: bool,
    /// A gamma model has no label for an impression without a click.
    takes_zero: bool,
    /// The impression's clicks, as (time, value). It is kept for its capacity.
    found: Vec<(f64, f64)>,
}

impl Labeller {
    pub fn new(settings: &JoinSettings, family: &dyn Family) -> Self {
        Self {
            window: settings.window(),
            grace: settings.grace(),
            is_binary: family.link().is_binary(),
            takes_zero: family.label(0.0).is_ok(),
            found: Vec::new(),
        }
    }

    /// A click counts only if it arrived no further than this from its impression. So once the clicks have been read
    /// that far, no later one can change the label, and a backlog gives what the live stream gave.
    #[inline]
    pub fn reach(&self) -> f64 {
        self.window + self.grace
    }

    /// Whether any click counts for the impression. Each of its clicks is entered in `counts`, unless it has been before.
    #[inline]
    pub fn gather(&mut self, impression: &Impression, clicks: &mut Held, counts: &mut JoinCounts) -> bool {
        self.found.clear();
        let mut own = Vec::from_iter(clicks.with_key(impression.key));
        if own.is_empty() {
            return false;
        }
        // The order in which partitions were read must not show in a sum's rounding, or in the counts.
        own.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.value.total_cmp(&b.value)));
        for click in own {
            if click.time < impression.time - self.grace || click.latest() < impression.arrival - self.reach() {
                continue;
            }
            let is_new = !std::mem::replace(&mut click.is_counted, true);
            if is_new {
                counts.stop_waiting(click.spot.partition);
            }
            if self.is_late(impression, click) {
                self.count_late(impression, click, !self.found.is_empty(), u64::from(is_new), counts);
            } else if self.is_repeat(impression, click) {
                counts.repeated += u64::from(is_new);
            } else {
                self.found.push((click.time, click.value));
                if is_new {
                    counts.joined += 1;
                    counts.early += u64::from(click.time < impression.time);
                    counts.delays.count(click.time - impression.time, 1);
                }
            }
        }
        for click in clicks.uncounted_surplus(impression.key) {
            click.is_counted = true;
            counts.stop_waiting(click.spot.partition);
            counts.repeated += 1;
        }
        !self.found.is_empty()
    }

    /// Of the impression whose clicks were [gathered](Self::gather) last. `None` if the family has none for it.
    #[inline]
    pub fn label(&self, impression: &Impression) -> Option<f64> {
        let sum = self.found.iter().fold(0.0, |sum, (_, value)| sum + value);
        if self.is_binary {
            Some(sum / impression.trials.max(1.0))
        } else {
            (self.takes_zero || !self.found.is_empty()).then_some(sum)
        }
    }

    /// Counts a click that came after its impression's window, as `weight` clicks.
    pub fn count_late(
        &self,
        impression: &Impression,
        click: &HeldEvent,
        was_clicked: bool,
        weight: u64,
        counts: &mut JoinCounts,
    ) {
        if self.is_binary && was_clicked {
            counts.repeated += weight;
        } else if weight > 0 {
            counts.late += weight;
            // The least window that would have caught it.
            let delay = (click.time - impression.time).max(click.arrival - impression.arrival - self.grace);
            counts.delays.count(delay, weight);
        }
    }

    pub fn is_late(&self, impression: &Impression, click: &HeldEvent) -> bool {
        click.time > impression.time + self.window
            || click.arrival > impression.arrival.max(impression.time) + self.reach()
    }

    /// A click with the time and the value of the one before was sent twice. A binary label has room for one each trial.
    fn is_repeat(&self, impression: &Impression, click: &HeldEvent) -> bool {
        self.found.last() == Some(&(click.time, click.value))
            || (self.is_binary && self.found.len() as f64 >= impression.trials.max(1.0))
    }
}
