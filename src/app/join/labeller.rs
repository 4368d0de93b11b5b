//! Which clicks count for an impression, and the label that they give it.

use super::held::{Fate, Held, HeldEvent, MOST_OF_ONE_KEY};
use crate::{
    family::Family,
    input::{
        clicks::{JoinCounts, Window},
        event::Event,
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

    /// How many of its trials have had a click within this window. It marks no click.
    pub fn successes(&self, window: Window, clicks: &mut Held) -> f64 {
        let own = clicks.since(self.key, self.time - window.grace).iter().take(MOST_OF_ONE_KEY);
        let timely = own.filter(|one| one.latest() >= self.arrival - window.reach() && !self.is_missed_by(one, window));
        let mut last = f64::NAN;
        (timely.filter(|click| std::mem::replace(&mut last, click.time) != click.time).count() as f64).min(self.trials)
    }

    fn is_missed_by(&self, click: &HeldEvent, window: Window) -> bool {
        click.time > self.time + window.length || click.arrival > self.arrival.max(self.time) + window.reach()
    }
}

pub struct Labeller {
    pub window: Window,
    is_binary: bool,
    /// A gamma model has no label for an impression without a click.
    takes_zero: bool,
    /// The impression's clicks, as (time, value). It is kept for its capacity.
    found: Vec<(f64, f64)>,
    /// The key and the time of the last impression that had one.
    last_clicked: (u64, f64),
}

impl Labeller {
    pub fn new(window: Window, family: &dyn Family) -> Self {
        Self {
            window,
            is_binary: family.link().is_binary(),
            takes_zero: family.label(0.0).is_ok(),
            found: Vec::new(),
            last_clicked: (0, f64::NAN),
        }
    }

    /// Whether any click counts for the impression. Each of its clicks is entered in `counts`, unless it has been before.
    #[inline]
    pub fn gather(&mut self, impression: &Impression, clicks: &mut Held, counts: &mut JoinCounts) -> bool {
        self.found.clear();
        let own = clicks.since(impression.key, impression.time - self.window.grace);
        if own.is_empty() {
            return false;
        }
        let (timely, after) =
            own.split_at_mut(own.partition_point(|click| click.time <= impression.time + self.window.length));
        let (timely, surplus) = timely.split_at_mut(timely.len().min(MOST_OF_ONE_KEY));
        let (next, further) = after.split_at_mut(after.len().min(MOST_OF_ONE_KEY));
        // Of a flood, each click is looked at once, and not again for each impression.
        let unseen = further.iter_mut().rev().take_while(|click| click.fate == Fate::Waiting);
        for click in timely.iter_mut().chain(next).chain(unseen) {
            if click.latest() < impression.arrival - self.window.reach() {
                continue;
            }
            if self.is_late(impression, click) {
                self.miss(impression, click, !self.found.is_empty(), 1);
            } else if self.is_repeat(impression, click) {
                counts.repeated += u64::from(click.take(counts));
            } else {
                self.found.push((click.time, click.value));
                if click.take(counts) {
                    counts.joined += 1;
                    counts.early += u64::from(click.time < impression.time);
                    counts.delays.count(click.time - impression.time, 1);
                }
            }
        }
        for click in surplus.iter_mut().rev().take_while(|click| click.fate != Fate::Counted) {
            counts.repeated += u64::from(click.take(counts));
        }
        if !self.found.is_empty() {
            let own = (impression.key, impression.time);
            counts.sharing += u64::from(std::mem::replace(&mut self.last_clicked, own) == own);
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

    /// Marks a click that came after this impression's window, unless it has come nearer to another's.
    pub fn miss(&self, impression: &Impression, click: &mut HeldEvent, was_clicked: bool, weight: u32) {
        // The least window that would have caught it.
        let delay = (click.time - impression.time).max(click.arrival - impression.arrival - self.window.grace);
        match click.fate {
            Fate::Counted => {}
            Fate::Missed { delay: least, .. } if least <= delay => {}
            _ => click.fate = Fate::Missed { delay, weight, is_repeat: self.is_binary && was_clicked },
        }
    }

    pub fn is_late(&self, impression: &Impression, click: &HeldEvent) -> bool {
        impression.is_missed_by(click, self.window)
    }

    /// A click with the time and the value of the one before was sent twice. A binary label has room for one each trial.
    fn is_repeat(&self, impression: &Impression, click: &HeldEvent) -> bool {
        self.found.last() == Some(&(click.time, click.value))
            || (self.is_binary && self.found.len() as f64 >= impression.trials.max(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{app::join::held::tests::held, config::Config};

    /// The labels of impressions with one key, and the clicks that were joined, repeated and late. The window is 10.
    fn join(family: &str, impressions: &[f64], clicks: impl IntoIterator<Item = f64>) -> (Vec<f64>, [u64; 3]) {
        let settings = format!("model.family = '{family}'\njoin = {{key = 'id', window = '10ms', grace = '2ms'}}");
        let spec = Config::from_toml(&settings).unwrap().spec().unwrap();
        let mut labeller = Labeller::new(Window::of(&spec.settings.join), &*spec.family);
        let (mut clicks, mut counts) = (held(clicks), JoinCounts::default());
        let labels = Vec::from_iter(impressions.iter().map(|&time| {
            let impression = Impression { key: 0, time, arrival: time, trials: 1.0 };
            labeller.gather(&impression, &mut clicks, &mut counts);
            labeller.label(&impression).unwrap()
        }));
        clicks.close_missed(&mut counts);
        (labels, [counts.joined, counts.repeated, counts.late])
    }

    #[test]
    fn a_click_counts_from_the_grace_before_its_impression_to_the_end_of_the_window_and_once() {
        let clicks = [97.0, 98.0, 105.0, 105.0, 110.0, 111.0];
        assert_eq!(join("poisson", &[100.0], clicks), (vec![3.0], [3, 1, 1]));
        assert_eq!(join("logistic", &[100.0], clicks), (vec![1.0], [1, 4, 0]));
    }

    #[test]
    fn each_use_of_a_key_has_its_own_click_in_any_order() {
        let mut times = Vec::from_iter((0..3000).map(|at| f64::from(at) * 20.0));
        for _ in 0..2 {
            assert_eq!(join("poisson", &times, times.iter().map(|time| time + 1.0)), (vec![1.0; 3000], [3000, 0, 0]));
            times.reverse();
        }
    }

    #[test]
    fn a_flood_of_clicks_costs_the_keys_other_impressions_nothing() {
        let clicks = [101.0; 3000].into_iter().chain([201.0]);
        assert_eq!(join("logistic", &[0.0, 100.0, 200.0], clicks), (vec![0.0, 1.0, 1.0], [2, 2999, 0]));
        assert_eq!(join("logistic", &[0.0], [50.0; 3000]), (vec![0.0], [0, 0, 3000]));
    }
}
