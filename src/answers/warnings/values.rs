//! Warnings about what an export has done to the values, and no reader can undo.

use std::collections::BTreeMap;

use super::warning::{Kind, Warning};
use crate::{
    input::event::{MOST_WARNED_FIELDS, quoted},
    model::fitted::{FieldTraffic, Fitted},
};

/// Each of two spellings must have this share of its field's events, and so many. Rarer ones may be ids that differ by chance.
const LEAST_SHARE: f64 = 0.005;
const LEAST_EVENTS: f64 = 5.0;

pub fn warnings(fitted: &Fitted) -> Vec<Warning> {
    let fields =
        fitted.traffic.fields.iter().filter(|(name, _)| !fitted.spec.is_dropped(name) && !fitted.spec.is_cross(name));
    let of_fields = fields.filter_map(|(name, field)| {
        let text = rounded(fitted, name, field).or_else(|| unlike_in_case(fitted, name, field))?;
        Some(Kind::Values.says(text).about(name))
    });
    of_fields.take(MOST_WARNED_FIELDS).chain(totals(fitted)).collect()
}

/// Each with its events.
fn values<'a>(fitted: &'a Fitted, field: &FieldTraffic) -> impl Iterator<Item = (&'a str, f64)> {
    let value =
        |&column: &usize| Some((fitted.encoder.names()[column].as_name().value()?, fitted.traffic.counts[column]));
    field.columns.iter().filter_map(value)
}

fn unlike_in_case(fitted: &Fitted, name: &str, field: &FieldTraffic) -> Option<String> {
    let least = LEAST_EVENTS.max(LEAST_SHARE * values(fitted, field).map(|(_, events)| events).sum::<f64>());
    let mut common = values(fitted, field).filter(|(value, events)| *events >= least && value.len() > 1);
    let mut seen = BTreeMap::new();
    let [one, other] =
        common.find_map(|(value, _)| Some([seen.insert(value.to_lowercase(), value)?, value]))?.map(quoted);
    Some(format!(
        "the field {} has values that differ only in case, such as {one} and {other}, and each has an effect of its own; if \
         they mean the same, write them alike and learn again",
        quoted(name)
    ))
}

/// As in `1.20210E+17`.
fn rounded(fitted: &Fitted, name: &str, field: &FieldTraffic) -> Option<String> {
    let is_rounded = |value: &str| {
        let (digits, power) = value.split_once(['E', 'e'])?;
        let (number, power) =
            (digits.replace(',', ".").parse::<f64>().ok()?, power.strip_prefix('+')?.parse::<usize>().ok()?);
        Some((1.0..10.0).contains(&number) && power >= digits.len().max(9))
    };
    let (example, _) = values(fitted, field).find(|(value, _)| is_rounded(value) == Some(true))?;
    Some(format!(
        "the field {} has ids that a spreadsheet has rounded, such as {}, so different ones have become one; export it again \
         as text",
        quoted(name),
        quoted(example)
    ))
}

fn totals(fitted: &Fitted) -> Option<Warning> {
    let text = format!(
        "one row has {} in its label, which is the sum of all the others; if it is a row of totals, everything counts twice, \
         so remove it or leave it out with input.skip, and learn again",
        fitted.findings.total?
    );
    Some(Kind::Values.says(text))
}
