//! Checks the label and the optional fields of an event.

use std::{fmt::Display, hint::black_box};

use super::{
    events::Response,
    rejection::{Reason, Rejection, quoted},
    roles::{Given, Roles},
    rules::{MAX_MAGNITUDE, Rules},
    time,
};
use crate::family::Family;

/// The number of trials, if the event has any.
pub fn trials(roles: &Roles) -> Result<Option<f64>, Rejection> {
    optional("trials", &roles.trials, "a whole number, 1 to 1e15", |count| count >= 1.0 && count.fract() == 0.0)
}

/// The label as the family takes it: with trials, the share of them that succeeded.
pub fn label(given: &Given, trials: Option<f64>, family: &dyn Family, rules: &Rules) -> Result<f64, Rejection> {
    let name = || quoted(&rules.label_name);
    if let Given::Absent = given {
        let message = format!("the label {} is missing (input.label names it)", name());
        return Err(Rejection::new(Reason::MissingLabel, message));
    }
    let refuse = |allowed: &dyn Display| {
        Rejection::new(Reason::BadLabel, format!("the label {} is {given}, but must be {allowed}", name()))
    };
    // No family takes NaN, so each describes its own labels for anything that is no number.
    let number = given.number_or_truth().unwrap_or(f64::NAN);
    let limit = rules.max_magnitude;
    match trials {
        Some(trials) if (0.0..=trials).contains(&number) && number.fract() == 0.0 => Ok(number / trials),
        Some(trials) => Err(refuse(&format_args!("a whole number from 0 to its {trials} trials"))),
        None => match family.label(number) {
            Ok(label) if label.abs() <= limit => Ok(label),
            Ok(_) => Err(refuse(&format_args!("within ±{limit:e}"))),
            Err(allowed) => Err(refuse(&allowed)),
        },
    }
}

/// The response with this label, and with the event's weight, offset and exposure. It has no time yet.
pub fn weighted(label: f64, trials: Option<f64>, roles: &Roles, rules: &Rules) -> Result<Response, Rejection> {
    let trials = trials.unwrap_or(1.0);
    let weight = positive("weight", &roles.weight)?.unwrap_or(1.0);
    // Without `black_box` the compiler takes a logarithm for every event, to spare a branch.
    let log_exposure = positive("exposure", &roles.exposure)?.map_or(0.0, |exposure| black_box(exposure).ln());
    let limit = rules.max_magnitude;
    let allowed = format_args!("a number within ±{limit:e}");
    let offset = optional("offset", &roles.offset, allowed, |offset| offset.abs() <= limit)?.unwrap_or(0.0);
    Ok(Response { label, weight: weight * trials, offset: offset + log_exposure, trials, time: None })
}

/// The event's own time, in epoch milliseconds.
pub fn time(given: &Given) -> Result<Option<f64>, Rejection> {
    match given {
        Given::Absent => Ok(None),
        Given::Number(milliseconds) => Ok(Some(*milliseconds)),
        Given::Text(text) => time::of_text("ts", text).map(Some),
        other => {
            let message = format!("ts is {other}, but must be epoch milliseconds or an RFC 3339 time");
            Err(Rejection::new(Reason::BadField, message))
        }
    }
}

fn optional(
    name: &str,
    given: &Given,
    allowed: impl Display,
    accept: impl Fn(f64) -> bool,
) -> Result<Option<f64>, Rejection> {
    if let Given::Absent = given {
        return Ok(None);
    }
    match given.number() {
        Some(number) if number.abs() <= MAX_MAGNITUDE && accept(number) => Ok(Some(number)),
        _ => Err(Rejection::new(Reason::BadField, format!("{name} is {given}, but must be {allowed}"))),
    }
}

fn positive(name: &str, given: &Given) -> Result<Option<f64>, Rejection> {
    optional(name, given, "a number above 0 and at most 1e15", |number| number > 0.0)
}
