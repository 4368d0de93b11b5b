//! What an answer says of how it came about, and the reasons to doubt it.

use serde::Serialize;

use super::{
    values::{Against, Comparison, ValueEffect},
    words::Words,
};
use crate::{
    input::{event::quoted, name::NameBuf},
    model::fitted::{FieldTraffic, Fitted, Timing},
};

/// An observed rate differs much from the adjusted one beyond this share of it.
const WIDE_GAP: f64 = 0.1;
/// Each costs a pass over the sample.
const MOST_GAPS: usize = 8;
const MOST_YOUNG: usize = 10;

#[derive(Default, Serialize)]
pub struct Remarks {
    pub notes: Vec<String>,
    /// About this field alone.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub(super) fn of_design(fitted: &Fitted, name: &str, field: &FieldTraffic) -> Self {
        let (mut remarks, own) = (Self::default(), quoted(name));
        match field.timing {
            Timing::Corrected(_) => remarks.notes.push(format!(
                "The shares of the values of {own} changed over time, so each is compared with the others of its own time."
            )),
            Timing::Apart => remarks.warnings.push(format!(
                "the values of {own} came at different times, so whatever else changed between those times counts as their \
                 effect; to compare them, run them side by side"
            )),
            Timing::Unknown if fitted.goes_with_time(name) => remarks.warnings.push(format!(
                "{own} changed over time, and so did the rate, so some of its effect may be that of time; {}",
                if field.number.is_some() {
                    "if its values are codes, list it in input.categorical and learn again"
                } else {
                    "add the date as a field and learn again"
                }
            )),
            Timing::Unknown | Timing::Steady => {}
        }
        if let Some(repeats) = &field.repeats {
            remarks.notes.push(format!(
                "Events with the same {} tend to have the same {own}, so they tell less than their number, and the intervals \
                 are {:.2} times as wide for it.",
                quoted(&repeats.of),
                (1.0 + repeats.inflation).sqrt()
            ));
        }
        remarks
    }

    pub(super) fn warn_of_young(&mut self, fitted: &Fitted, name: &str, values: &[ValueEffect<'_>]) {
        let young = values.iter().filter(|one| fitted.is_young(NameBuf::value(name, one.value).as_name()));
        let young = Vec::from_iter(young.take(MOST_YOUNG).map(|one| quoted(one.value))).join(", ");
        if !young.is_empty() {
            self.warnings.push(format!(
                "these are too young for all their clicks to have come: {young}; they are taken to go on at the others' pace, \
                 so a much quicker one is overrated and a much slower one underrated"
            ));
        }
    }

    /// Says which field accounts for each wide gap between an observed rate and the adjusted one. The widest gets a note.
    pub(super) fn explain_gaps<'a>(
        &mut self,
        comparison: &Comparison<'a, '_>,
        name: &str,
        values: &mut [ValueEffect<'a>],
        words: &Words,
    ) {
        let Comparison { fitted, members, rates, against, .. } = comparison;
        let is_wide = |one: &&mut ValueEffect<'_>| {
            one.observed.is_some_and(|own| (own - one.rate).abs() > WIDE_GAP * one.rate.abs())
        };
        let mut wide = Vec::from_iter(values.iter_mut().filter(is_wide));
        let weight = |one: &ValueEffect<'_>| one.share.sqrt() * (one.observed.unwrap_or_default() - one.rate).abs();
        wide.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        let mut note = None;
        for one in wide.into_iter().take(MOST_GAPS) {
            let column =
                members.head.iter().find(|(own, _)| own.value() == one.value).and_then(|(own, _)| own.listed.column);
            let Some((observed, column)) = one.observed.zip(column) else { continue };
            let gap = rates.change_for(observed) - rates.change_for(one.rate);
            let companion = fitted.strongest_companion(name, column).filter(|(_, part)| part / gap > 1.0 / 3.0);
            one.accounted_for_by = companion.map(|(other, _)| other);
            if let Some(other) = one.accounted_for_by.filter(|_| *against != Against::Absence).map(quoted) {
                note.get_or_insert(format!(
                    "{} has an observed rate of {}, but {} with the other fields held equal. The field {other} accounts for \
                     that. If {} decides {other}, its whole effect is in the observed rates; for that with intervals, list \
                     {other} in input.ignore.",
                    quoted(one.value),
                    words.rate(observed),
                    words.rate(one.rate),
                    quoted(name)
                ));
            }
        }
        self.notes.extend(note);
    }
}
