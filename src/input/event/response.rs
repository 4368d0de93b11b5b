//! Checks the label and the optional fields of an event.

use std::{fmt::Display, hint::black_box, num::NonZeroU32};

use super::{
    events::{LoggedChoice, Response},
    rejection::{Reason, Rejection, quoted},
    roles::{Given, Role, Roles},
    rules::{MAX_MAGNITUDE, Rules},
    settings::InputSettings,
    time,
};
use crate::family::{Family, Link};

/// A greater weight is likelier to be that of a parcel than of an event.
const ODD_WEIGHT: f64 = 2.0;
/// A greater offset alone makes a forecast all but certain, or multiplies it by half a billion.
pub const ODD_OFFSET: f64 = 20.0;

/// A smaller one counts as zero. Its reciprocal is a weight.
const LEAST_PROBABILITY: f64 = 1.0 / MAX_MAGNITUDE;

/// The number of trials, if the event has any.
#[inline(always)]
pub fn trials(roles: &Roles, rules: &Rules) -> Result<Option<f64>, Rejection> {
    optional(Role::Trials, roles, rules, "a whole number, 0 to 1e15", |count| count >= 0.0 && count.fract() == 0.0)
}

/// The label as the family takes it: with trials, the share of them that succeeded.
#[inline(always)]
pub fn label(roles: &Roles, trials: Option<f64>, family: &dyn Family, rules: &Rules) -> Result<f64, Rejection> {
    let given = roles.get(Role::Label);
    let refuse = |allowed: &dyn Display| {
        let name = quoted(rules.field_with(Role::Label));
        Rejection::new(Reason::BadLabel, format!("the label {name} is {given}, but must be {allowed}"))
    };
    // No family takes NaN, so each describes its own labels for anything that is no number.
    let InputSettings { positive, negative, default_label, .. } = &rules.settings;
    let number = match given {
        Given::Absent => default_label.unwrap_or(f64::NAN),
        _ if positive.is_empty() => given.number_or_truth().unwrap_or(f64::NAN),
        _ if positive.has(given) => 1.0,
        _ if negative.is_empty() || negative.has(given) => 0.0,
        _ => return Err(refuse(&"in input.positive or input.negative")),
    };
    let limit = rules.max_magnitude;

    match trials {
        Some(trials) if (0.0..=trials).contains(&number) && number.fract() == 0.0 => Ok(number / trials.max(1.0)),
        Some(trials) => {
            Err(refuse(&format_args!("a whole number from 0 to its {trials} trials{}", rules.way_out(Role::Trials))))
        }
        None => match family.label(number) {
            Ok(label) if label.abs() <= limit => Ok(label),
            Err(_) if family.is_rate(number) && number <= limit && roles.has(Role::Weight) => Ok(number),
            Ok(_) => Err(refuse(&format_args!("within ±{limit:e}"))),
            Err(allowed) => Err(refuse(&allowed)),
        },
    }
}

/// The response with this label, and with the event's weight, offset and exposure. It has no time yet.
#[inline(always)]
pub fn weighted(label: f64, trials: Option<f64>, roles: &Roles, rules: &Rules) -> Result<Response, Rejection> {
    let weight = amount(Role::Weight, roles, rules)?.unwrap_or(1.0);
    let (trials, log_exposure) = match amount(Role::Exposure, roles, rules)? {
        None => (trials.unwrap_or(1.0), 0.0),
        Some(0.0) => (0.0, 0.0),
        // Without `black_box` the compiler takes a logarithm for every event, to spare a branch.
        Some(exposure) => (trials.unwrap_or(1.0), black_box(exposure).ln()),
    };
    let limit = rules.max_magnitude;
    let allowed = format_args!("a number within ±{limit:e}");
    let offset = optional(Role::Offset, roles, rules, allowed, |offset| offset.abs() <= limit)?.unwrap_or(0.0);
    Ok(Response { label, weight: weight * trials, offset: offset + log_exposure, trials, time: None, choice: None })
}

/// `None` for an event that does not say with what probability its action was chosen.
#[inline(always)]
pub fn choice(roles: &Roles, rules: &Rules) -> Result<Option<LoggedChoice>, Rejection> {
    const ALLOWED: &str = "a number above 0 and at most 1";
    let is_probability = |number: f64| (LEAST_PROBABILITY..=1.0).contains(&number);
    let Some(probability) = optional(Role::Probability, roles, rules, ALLOWED, is_probability)? else {
        let is_needed = rules.is_for_policy;
        let missing = || {
            let field = rules.field_with(Role::Probability);
            let message =
                format!("{field} is missing or null, but must be {ALLOWED}; input.probability names that field");
            Rejection::new(Reason::BadField, message)
        };
        return if is_needed { Err(missing()) } else { Ok(None) };
    };
    let is_count = |count: f64| count >= 1.0 && count.fract() == 0.0;
    let count = optional(Role::Candidates, roles, rules, "a list of one or more candidates", is_count)?;
    Ok(Some(LoggedChoice { probability, candidates: count.and_then(|count| NonZeroU32::new(count as u32)) }))
}

/// The event's own time, in epoch milliseconds.
#[inline(always)]
pub fn time(roles: &Roles, rules: &Rules) -> Result<Option<f64>, Rejection> {
    match roles.get(Role::Time) {
        Given::Absent => Ok(None),
        Given::Number(number) => Ok(Some(time::of_number(*number))),
        Given::Text(text) => time::of_text(rules.field_with(Role::Time), text).map(Some),
        other => Err(time::unreadable(rules.field_with(Role::Time), other)),
    }
}

/// Whether a role's value is one that an ordinary field of that name is likelier to have.
#[inline(always)]
pub fn is_odd(role: Role, roles: &Roles, link: Link) -> bool {
    let number = |role| roles.get(role).number_or_truth().unwrap_or(0.0);
    match role {
        Role::Weight => number(role) > ODD_WEIGHT,
        Role::Offset => link != Link::Identity && number(role).abs() > ODD_OFFSET,
        Role::Exposure => link != Link::Log,
        // Many such events are a sign only while no label is above one, which is counted next.
        Role::Trials => number(role) > 1.0 && number(Role::Label) <= 1.0,
        Role::Label => number(role) > 1.0,
        Role::Features | Role::Time | Role::Probability | Role::Candidates => false,
    }
}

#[inline(always)]
fn amount(role: Role, roles: &Roles, rules: &Rules) -> Result<Option<f64>, Rejection> {
    optional(role, roles, rules, "a number from 0 to 1e15", |number| number >= 0.0)
}

#[inline(always)]
fn optional(
    role: Role,
    roles: &Roles,
    rules: &Rules,
    allowed: impl Display,
    accept: impl Fn(f64) -> bool,
) -> Result<Option<f64>, Rejection> {
    if !roles.has(role) {
        return Ok(None);
    }
    let given = roles.get(role);
    match given.number() {
        Some(number) if number.abs() <= MAX_MAGNITUDE && accept(number) => Ok(Some(number)),
        _ => Err(bad_field(role, given, rules, &allowed)),
    }
}

#[cold]
fn bad_field(role: Role, given: &Given, rules: &Rules, allowed: &dyn Display) -> Rejection {
    let message = format!("{} is {given}, but must be {allowed}{}", rules.field_with(role), rules.way_out(role));
    Rejection::new(Reason::BadField, message)
}
