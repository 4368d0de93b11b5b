//! For whom? The comparison of a field's values, once more within each value of another field.

use serde::Serialize;

use super::{
    design::Design,
    lookup::{self, NoEffects},
    members::{Member, Members},
    notes::Remarks,
    values::{Compared, Comparison, ValueEffect},
    words::Words,
};
use crate::{
    input::event::quoted,
    model::fitted::{self, MOST_SEGMENTS},
};

/// Of the listed values that have columns, so many are compared.
const MOST_VALUES: usize = 24;

#[derive(Serialize)]
pub struct Segmented<'a> {
    pub by: &'a str,
    pub segments: Vec<Segment<'a>>,
    /// Whether the values' effects differ between the segments, by more than chance gives at the request's level.
    pub segments_differ: bool,
    pub segments_p_value: f64,
    pub segments_verdict: String,
}

#[derive(Serialize)]
pub struct Segment<'a> {
    pub value: String,
    /// Of the events that have the field.
    pub share: f64,
    pub rate: f64,
    pub verdict: String,
    pub values: Vec<ValueEffect<'a>>,
}

/// `whole` is the comparison in all of the traffic, which has `listed` these.
pub(super) fn compare<'a>(
    whole: &Comparison<'a, '_>,
    name: &str,
    by: &str,
    listed: &[ValueEffect<'_>],
    remarks: &mut Remarks,
) -> Result<Segmented<'a>, NoEffects> {
    let Comparison { fitted, request, .. } = *whole;
    let refuse = |problem: &str| NoEffects::Parameter("by", problem.into());
    let (by, _) = lookup::field(fitted, "by", by)?;
    if by == name {
        return Err(refuse("it must be another field"));
    }
    let own = |value: &str| whole.members.head.iter().map(|(member, _)| *member).find(|one| one.value() == value);
    let versus = request.versus.as_deref();
    let others = listed.iter().map(|one| one.value).filter(|value| Some(*value) != versus);
    let members = Vec::from_iter(versus.into_iter().chain(others).filter_map(own).take(MOST_VALUES));
    if members.len() < 2 || versus.is_some_and(|versus| members[0].value() != versus) {
        return Err(refuse("it needs two or more values that are common enough to have columns"));
    }
    let found = fitted.segments(name, &Vec::from_iter(members.iter().map(Member::value)), by).ok_or_else(|| {
        refuse(
            "it needs the sampled events, which a checkpoint has unless audit.records is 0, and a model file has not",
        )
    })?;

    if members.len() + request.without.len() < whole.members.distinct {
        remarks.notes.push(format!("Within each segment, only these {} values are compared.", members.len()));
    }
    if found.left_out > 0 {
        remarks.notes.push(format!("These are the {MOST_SEGMENTS} commonest segments of {}.", quoted(by)));
    }
    if let Some(records) = found.sampled {
        remarks.notes.push(format!(
            "How the segments differ is judged from a sample of {records} events, and the intervals allow for that. To use all \
             events, learn again with a larger audit.records, or with {} in input.action.",
            quoted(name)
        ));
    }
    let design = Design::new(fitted, name, whole.field);
    let segments_differ = found.p_value < 1.0 - request.level.probability();
    Ok(Segmented {
        by,
        segments: found.all.into_iter().map(|segment| within(whole, &design, &members, segment)).collect(),
        segments_differ,
        segments_p_value: found.p_value,
        segments_verdict: Words::of_segments(name, by, segments_differ, found.p_value),
    })
}

/// Any `versus` is the first of the `members`.
fn within<'a>(
    whole: &Comparison<'a, '_>,
    design: &Design<'_>,
    members: &[Member<'a>],
    segment: fitted::Segment,
) -> Segment<'a> {
    let (Comparison { fitted, request, .. }, fitted::Segment { name, share, rates, cells }) = (whole, segment);
    let total = cells.iter().map(|cell| cell.share).sum::<f64>();
    let head = Vec::from_iter(members.iter().zip(cells).map(|(member, mut cell)| {
        let mut member = Member { events: cell.events, share: cell.share, observed: cell.observed, ..*member };
        design.within(share).correct(&member, &mut cell.score);
        member.share = if total > 0.0 { member.share / total } else { 1.0 / members.len() as f64 };
        (member, cell.score)
    }));
    let rate = head.iter().map(|(member, score)| member.share * rates.at(fitted.mean_of(score))).sum();
    let versus = whole.versus.as_ref().map(|_| (head[0].1.clone(), head[0].0.share));
    let members = Members::of_head(fitted, head);
    let Compared { listed, best } = Comparison { members: &members, rates, rate, versus, ..*whole }.run();
    let words = Words::new(fitted, request.level);
    let verdict = words.of_best(best.as_ref(), members.distinct, whole.against, request.versus.as_deref());
    Segment { value: name, share, rate, verdict, values: listed }
}
