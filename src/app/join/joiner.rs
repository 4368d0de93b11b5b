//! Labels impressions, from topics and from files alike.

use super::{
    held::{Held, HeldEvent, Spot},
    labeller::{Impression, Labeller},
    leaps::{self, NO_TIME},
    recall::{Recall, Recalled},
};
use crate::{
    app::pipeline::{Accepted, Decoded},
    input::{
        clicks::{ClickRate, JoinCounts, Look, Verdict, Window},
        event::{Event, Events, LeftOut, Response, Silence},
    },
    model::spec::Spec,
};

pub struct Joiner {
    /// Since they were last taken. The waiting clicks are those of all partitions.
    pub counts: JoinCounts,
    pub labeller: Labeller,
    /// `None` for files, whose clicks are all there before the first impression.
    recall: Option<Recall>,
    pub silence: Silence,
    /// Whether the model forgets, so that a date which is ahead would age all other events.
    ages: bool,
    /// Those for which it makes records: all for files, and one for a reader of topics.
    looks: Vec<Look>,
    /// The length of the model's first look, or else of its window. A copy counts as one within it, so that all looks see the
    /// same impressions.
    first_age: f64,
    /// A look that ends after this time is left out, since its clicks may not all be known.
    pub known_until: f64,
}

/// The clicks that a source has read ahead.
pub trait Clicks {
    fn held(&mut self) -> &mut Held;

    /// How many clicks of any impression there are in a span of time.
    fn density(&self, from: Reached, span: f64) -> f64;
}

/// The time that a partition had reached with a message. In a file, each impression has reached its own.
#[derive(Clone, Copy)]
pub struct Reached {
    pub arrival: f64,
    /// By most of the partition's clocks.
    pub usual: f64,
    /// Such a message finds no click because of its date, so it says nothing of whether clicks are missing.
    pub is_misdated: bool,
}

/// What some impressions in a row are labelled by.
pub struct Surroundings<'a, C> {
    pub clicks: &'a mut C,
    /// For `join.deduplicate`.
    pub impressions: Option<&'a mut Held>,
    pub rate: &'a mut ClickRate,
    /// Of the next impression.
    pub spot: &'a mut Spot,
    pub reached: Option<Reached>,
}

impl Joiner {
    pub fn new(spec: &Spec, looks: &[Look], recall: Option<Recall>) -> Self {
        let window_of = |look: Option<&Look>| look.map_or(Window::of(&spec.settings.join), |look| look.window);
        Self {
            counts: JoinCounts::default(),
            labeller: Labeller::new(window_of(looks.last()), &*spec.family),
            looks: looks.to_vec(),
            first_age: window_of(spec.looks.first()).length,
            known_until: f64::INFINITY,
            recall,
            silence: spec.settings.join.silence,
            ages: spec.forgetting.is_on(),
        }
    }

    /// An impression gives its first record when this is over.
    pub fn first_window(&self) -> Window {
        self.looks.first().map_or(self.labeller.window, |look| look.window)
    }

    /// For reading that starts again from an earlier position.
    pub fn reset(&mut self) {
        self.counts = JoinCounts::default();
        self.recall = self.recall.take().map(|_| Recall::default());
    }

    /// Marks a click that has just arrived, if its impression has been labelled without it.
    pub fn inspect_click(&mut self, key: u64, click: &mut HeldEvent) {
        if let Some((Recalled { impression, was_clicked }, weight)) = self.recall.as_mut().and_then(|all| all.find(key))
            && self.labeller.is_late(impression, click)
        {
            self.labeller.miss(impression, click, *was_clicked, weight);
            *was_clicked = true;
        }
    }

    /// What `join.silence` makes of an impression at this time.
    #[inline]
    pub fn judge(&self, reached: Reached, rate: &mut ClickRate, clicks: &impl Clicks) -> Verdict {
        if reached.is_misdated {
            return Verdict::Learn;
        }
        rate.judge(self.silence, || clicks.density(reached, self.first_window().reach()))
    }

    /// Appends to `labelled` the events that are to be learned. Returns the time of the first that should rather have
    /// been held back.
    pub fn label<'a, P: Clone>(
        &mut self,
        events: impl Iterator<Item = (Event<'a>, Accepted<P>)>,
        left_out: impl Iterator<Item = LeftOut>,
        mut around: Surroundings<'_, impl Clicks>,
        labelled: &mut Decoded<P>,
    ) -> Option<f64> {
        let mut silent_at = None;
        for (mut event, (place, key)) in events {
            let impression = key.map(|key| Impression::of(&event, key));
            if let Some(impression) = impression {
                match self.meet(impression, &mut around) {
                    Verdict::Learn => {}
                    Verdict::Skip => continue,
                    Verdict::Hold => silent_at = silent_at.or(Some(impression.time)),
                }
                let Some(label) = self.labeller.label(&impression) else {
                    labelled.events.pass_over(1);
                    continue;
                };
                event.response.label = label;
            }
            if let Some(Reached { usual, .. }) = around.reached.filter(|reached| self.ages && reached.usual > NO_TIME)
                && event.response.time > Some(usual + leaps::longest_lead(self.labeller.window.grace))
            {
                event.response.time = Some(usual);
            }
            let before = labelled.events.len();
            match impression.filter(|_| !self.looks.is_empty()) {
                Some(own) => {
                    let arrival = around.reached.map_or(own.time, |reached| reached.arrival);
                    self.look_at(&event, Impression { arrival, ..own }, around.clicks.held(), &mut labelled.events);
                }
                None => labelled.events.push_labelled(&event, event.response.label),
            }
            labelled.outcomes.accepted.extend(std::iter::repeat_n((place, None), labelled.events.len() - before));
        }
        for LeftOut { key, time } in left_out {
            let arrival = around.reached.map_or(time, |reached| reached.arrival);
            self.gather(Impression { key, time, arrival, trials: 1.0 }, around.clicks.held());
        }
        silent_at
    }

    /// Appends a record for each look before which some of the impression's trials were still unclicked.
    fn look_at(&mut self, event: &Event<'_>, impression: Impression, clicks: &mut Held, records: &mut Events) {
        let Response { weight, trials, time, .. } = event.response;
        for look in self.looks.iter().take_while(|look| impression.time + look.window.length <= self.known_until) {
            let before = look.earlier.map_or(0.0, |window| impression.successes(window, clicks));
            let left = trials - before;
            if left == 0.0 && look.earlier.is_some() {
                break;
            }
            // A record ages from when it is known. Otherwise a short half-life would forget the late looks as they come.
            let wait = if self.ages { look.window.length - self.first_age } else { 0.0 };
            let response = Response {
                label: (impression.successes(look.window, clicks) - before) / left.max(1.0),
                weight: weight * left / trials.max(1.0),
                trials: left,
                time: time.map(|time| time + wait),
                choice: None,
                ..event.response
            };
            records.push_with(event, response, look.name.as_name());
            self.counts.later_looks += u64::from(look.earlier.is_some());
        }
    }

    /// Gathers an impression's clicks, and counts it. A copy is skipped too.
    #[inline]
    fn meet(&mut self, impression: Impression, around: &mut Surroundings<'_, impl Clicks>) -> Verdict {
        let Impression { key, time, .. } = impression;
        let reach = self.first_window().reach();
        let spot = around.spot.advance();
        if around.impressions.as_mut().is_some_and(|all| all.has_earlier_copy(key, time, spot, self.first_age)) {
            self.counts.duplicates += 1;
            return Verdict::Skip;
        }
        let reached = around.reached.unwrap_or(Reached { arrival: time, usual: time, is_misdated: false });
        let verdict = self.judge(reached, around.rate, around.clicks);
        let is_clicked = self.gather(Impression { arrival: reached.arrival, ..impression }, around.clicks.held());
        if !reached.is_misdated {
            around.rate.note(is_clicked, self.silence, || around.clicks.density(reached, reach), &mut self.counts);
        }
        self.counts.out_of_order += u64::from(time < reached.usual - reach);
        self.counts.skipped += u64::from(verdict == Verdict::Skip);
        verdict
    }

    #[inline]
    fn gather(&mut self, impression: Impression, clicks: &mut Held) -> bool {
        let is_clicked = self.labeller.gather(&impression, clicks, &mut self.counts);
        if let Some(recall) = &mut self.recall {
            recall.remember(impression, is_clicked, self.labeller.window.length);
        }
        is_clicked
    }
}
