//! Checks the values' shares against those that an experiment was meant to have.

use serde::Serialize;

use super::{
    lookup::NoEffects,
    members::{Member, Members, has_own_effect},
    notes::Remarks,
};
use crate::{input::event::quoted, math::strata::p_value, model::fitted::Fitted};

/// Every experiment is checked, so the bar is high.
const MISMATCH: f64 = 0.001;

#[derive(Serialize)]
pub struct Split {
    pub matches: bool,
    /// The chance of shares this far from the stated ones.
    pub p_value: f64,
    pub values: Vec<Share>,
}

/// Among the stated values.
#[derive(Serialize)]
pub struct Share {
    pub value: String,
    pub stated: f64,
    pub seen: f64,
}

pub(super) fn check(
    fitted: &Fitted,
    field: &str,
    members: &Members<'_>,
    stated: &str,
    remarks: &mut Remarks,
) -> Result<Split, NoEffects> {
    let own =
        Vec::from_iter(members.head.iter().map(|(one, _)| one).filter(|one| has_own_effect(fitted, one.listed.name)));
    let stated = match stated {
        "even" => own.iter().map(|member| (member.value(), 1.0)).collect(),
        _ => parsed(stated)
            .ok_or_else(|| refusal("it must be \"even\", or shares above zero, as in A=90,B=10".into()))?,
    };
    let mut values = Vec::<Share>::new();
    for &(value, share) in &stated {
        let member = own.iter().find(|member| member.value() == fitted.spec.settings.input.spelling().of(value));
        let member =
            member.ok_or_else(|| refusal(format!("{} is no common value of {}", quoted(value), quoted(field))))?;
        if values.iter().any(|earlier| earlier.value == value) {
            return Err(refusal(format!("it has {} twice", quoted(value))));
        }
        values.push(Share { value: value.into(), stated: share, seen: count(fitted, member) });
    }
    if values.len() < 2 {
        return Err(refusal("it needs two or more values".into()));
    }
    let (stated, seen) = values.iter().fold((0.0, 0.0), |sums, one| (sums.0 + one.stated, sums.1 + one.seen));
    values.iter_mut().for_each(|one| (one.stated, one.seen) = (one.stated / stated, one.seen / seen));
    // Where users are assigned, their events are not each a toss of the coin.
    let tosses = seen / fitted.traffic.fields[field].repeats.as_ref().map_or(1.0, |repeats| repeats.events);
    let misfit: f64 = values.iter().map(|one| (one.seen - one.stated).powi(2) / one.stated).sum();
    let p_value = p_value(tosses * misfit, values.len() - 1);

    let worst =
        values.iter().max_by(|a, b| (a.seen - a.stated).total_cmp(&(b.seen - b.stated))).expect("there are two");
    let figures =
        format!("{} has {:.1}% for a stated {:.1}%", quoted(&worst.value), 100.0 * worst.seen, 100.0 * worst.stated);
    if p_value < MISMATCH {
        remarks.warnings.push(format!(
            "the split is not the stated one: {figures}, which chance cannot explain; unless the split was changed on \
             purpose, the assignment or the logging is faulty, and the comparison is not to be trusted"
        ));
    } else {
        remarks.notes.push(format!("The split is as stated, within chance: {figures}."));
    }
    Ok(Split { matches: p_value >= MISMATCH, p_value, values })
}

fn refusal(problem: String) -> NoEffects {
    NoEffects::Parameter("split", problem)
}

/// A row of totals counts as its trials.
fn count(fitted: &Fitted, member: &Member<'_>) -> f64 {
    let labels = member.listed.column.and_then(|column| fitted.traffic.labels.get(column));
    let weight = labels.map(|labels| labels.weight * fitted.spec.settings.input.negative_rate);
    weight.filter(|weight| *weight > 0.0).unwrap_or(member.events)
}

/// A value may itself hold commas and equals signs.
fn parsed(text: &str) -> Option<Vec<(&str, f64)>> {
    let (mut all, mut start) = (Vec::new(), 0);
    for end in text.match_indices(',').map(|(at, _)| at).chain([text.len()]) {
        let share = |(value, share): (_, &str)| Some((value, share.trim().trim_end_matches('%').parse::<f64>().ok()?));
        if let Some((value, share)) = text[start..end].rsplit_once('=').and_then(share) {
            all.push((value, Some(share).filter(|share| share.is_normal() && (0.0..1e15).contains(share))?));
            start = end + 1;
        }
    }
    (start > text.len()).then_some(all)
}
