//! Finds fields that are known only after the outcome.

use std::collections::BTreeMap;

use super::label::Label;
use crate::{input::survey::Field, math::diagnostics::errors_of_leak};

/// A value comes only with the label 1 if chance would give that less often than this,
const MOST_CHANCE: f64 = 1e-12;
/// and it matters if it comes with this share of them.
const LEAST_SHARE: f64 = 0.1;
/// A rate may have been rounded to this part of its greatest value.
const ROUNDING: f64 = 0.01;
const LEAST_RATES: usize = 20;

/// How the field gives the label away, if it does. `values` are its own.
pub fn find(field: &Field, values: &BTreeMap<String, Vec<usize>>, label: &Label) -> Option<&'static str> {
    let count = |outcome: bool| label.outcomes.iter().filter(|own| **own == Some(outcome)).count();
    let totals = [count(false), count(true)];
    // A field that comes several times in an event would be counted as often.
    let numbers = field.as_numbers().filter(|_| field.cells() == field.events).unwrap_or_default();
    let labelled = |(event, value): (usize, f64)| Some((value, usize::from(label.outcomes[event]?)));
    let mut columns = Vec::from_iter(
        values.values().map(|events| events.iter().filter_map(|&event| labelled((event, 1.0))).collect()),
    );
    let mut as_number = [numbers.iter().copied().filter_map(labelled).collect()];
    if errors_of_leak(&mut columns, totals).is_some() || errors_of_leak(&mut as_number, totals).is_some() {
        return Some("it gives the label away");
    }
    let is_set = |value: &str| !value.is_empty() && value != "0";
    let having =
        Vec::from_iter(values.iter().filter(|(value, _)| is_set(value)).flat_map(|(_, events)| events).copied());
    if are_all_successes(having, label, totals) {
        Some("it is set only when the label is 1, so it seems to follow the outcome")
    } else {
        is_in_proportion(&numbers, &label.rates).then_some("it is the label, or its rate, in other units")
    }
}

fn are_all_successes(mut events: Vec<usize>, label: &Label, [failures, successes]: [usize; 2]) -> bool {
    events.sort_unstable();
    events.dedup();
    let rate = successes as f64 / (failures + successes) as f64;
    events.iter().all(|&event| label.outcomes[event] == Some(true))
        && events.len() as f64 >= LEAST_SHARE * successes as f64
        && rate.powf(events.len() as f64) < MOST_CHANCE
}

fn is_in_proportion(numbers: &[(usize, f64)], rates: &[Option<f64>]) -> bool {
    let pairs = Vec::from_iter(numbers.iter().filter_map(|&(event, number)| Some((number, rates[event]?))));
    let Some(&(greatest, its_rate)) = pairs.iter().max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())) else { return false };
    let fits = |&(number, rate): &(f64, f64)| (number / greatest - rate / its_rate).abs() <= ROUNDING;
    // Two fields that share a constant or one outlier are not alike.
    let middling = pairs.iter().filter(|(number, _)| (0.1..0.9).contains(&(number / greatest))).count();
    middling >= LEAST_RATES && pairs.iter().all(fits)
}
