//! Reasons to doubt what a log says of other policies.

use crate::{
    input::event::quoted,
    math::worth::{Estimate, Worth},
};

/// With one event above this share of an estimate, its interval rests on too few.
const HEAVIEST_SHARE: f64 = 0.01;
/// The mean importance is off if it lies so many standard errors from one, among up to a thousand policies; and this far.
const OFF_BY_ERRORS: f64 = 4.5;
const OFF_BY: f64 = 0.02;
const MOST_NAMED: usize = 5;

/// How often the label and the action change from one event to the next. In a sorted log they hardly do.
#[derive(Default)]
pub struct Order {
    last: (bool, String),
    events: f64,
    clicks: f64,
    label_changes: f64,
    action_changes: f64,
    expected_action_changes: f64,
}

impl Order {
    pub fn enter(&mut self, is_click: bool, action: &str, probability: f64) {
        self.events += 1.0;
        self.clicks += f64::from(is_click);
        self.label_changes += f64::from(is_click != self.last.0);
        self.action_changes += f64::from(action != self.last.1);
        self.expected_action_changes += 1.0 - probability;
        self.last = (is_click, action.to_owned());
    }

    pub fn doubt(&self) -> Option<String> {
        let expected_label_changes = 2.0 * self.clicks * (1.0 - self.clicks / self.events);
        let changes = [
            ("label", self.label_changes, expected_label_changes),
            ("action", self.action_changes, self.expected_action_changes),
        ];
        let (sorted_by, ..) = changes.into_iter().find(|(_, seen, expected)| 10.0 * seen + 50.0 < *expected)?;
        Some(format!(
            "the log seems to be sorted by its {sorted_by}, so only the logged policy's figure can be trusted; put it in the \
             order of time, or shuffle it"
        ))
    }
}

pub fn of(policies: &[(String, Worth)]) -> Vec<String> {
    let named = |is_doubted: &dyn Fn(&Worth) -> bool| {
        let doubted = Vec::from_iter(policies.iter().filter(|(_, worth)| is_doubted(worth)));
        let names = Vec::from_iter(doubted.iter().take(MOST_NAMED).map(|(name, _)| quoted(name))).join(", ");
        let more = if doubted.len() > MOST_NAMED {
            format!(" and {} more", doubted.len() - MOST_NAMED)
        } else {
            String::new()
        };
        doubted.first().map(|(_, first)| (names + &more, *first))
    };
    let strays = |worth: &Worth| {
        let Estimate { mean, sd } = worth.coverage();
        if (mean - 1.0).abs() > OFF_BY.max(OFF_BY_ERRORS * sd) { mean - 1.0 } else { 0.0 }
    };
    let too_often = named(&|worth| strays(worth) > 0.0).map(|(names, first)| {
        format!(
            "the logged probabilities do not match the choices' frequencies: the log made the choices of {names} more often \
             than they say, the first of them {:.2} times as often; no figure but the logged policy's can be trusted",
            first.coverage().mean
        )
    });
    let too_seldom = named(&|worth| strays(worth) < 0.0).map(|(names, first)| {
        format!(
            "the log made the choices of {names} less often than its probabilities say, the first of them {:.2} times as \
             often; either those do not match the choices' frequencies, or these policies take actions that the log never did \
             for some visitors, and their figures are then partly the model's guess; have each event list its candidates",
            first.coverage().mean
        )
    });
    let never = named(&|worth| worth.effective_events() == 0.0).map(|(names, _)| {
        format!("the log never took the actions of {names}, so their figures are only the model's guess, and their intervals mean nothing")
    });
    let extreme = named(&|worth| worth.heaviest_share() > HEAVIEST_SHARE).map(|(names, first)| {
        format!(
            "the weights of {names} are extreme: in the first of them one event makes up {:.0}% of the estimate, so their \
             intervals may be too narrow; log more events, or explore more",
            100.0 * first.heaviest_share()
        )
    });
    [too_often, too_seldom, never, extreme].into_iter().flatten().collect()
}
