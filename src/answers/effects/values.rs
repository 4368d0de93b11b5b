//! The document of `GET /effects`: one field's values against their average, or a number's typical step.

use serde::Serialize;

use super::{
    best,
    contrast::Contrast,
    lookup::{self, CAUTION, NoEffects},
    members::{Member, Members},
    number::{self, Knot, Step},
};
use crate::{
    input::{
        event::quoted,
        name::{Name, NameBuf},
    },
    math::posterior::{Level, Marginal},
    model::fitted::{FieldTraffic, Fitted, Rates, Score},
};

pub struct Request<'a> {
    pub field: &'a str,
    /// The value that the others are compared with, in place of the average.
    pub versus: Option<&'a str>,
    /// So many of the commonest values are listed.
    pub limit: usize,
    pub level: Level,
}

impl Request<'_> {
    pub const USUAL_LIMIT: usize = 100;
    pub const GREATEST_LIMIT: usize = 10_000;
}

#[derive(Serialize)]
pub struct Effects<'a> {
    pub field: &'a str,
    pub records: u64,
    pub level: f64,
    /// The mean forecast of the events that have the field.
    pub rate: f64,
    pub against: Against,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub versus: Option<&'a str>,
    /// How many have an effect of their own, listed or not.
    pub distinct_values: usize,
    /// The highest effect first.
    pub values: Vec<ValueEffect<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<Step>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<Knot>,
    /// The fields that its effect depends on. All figures are averages over those.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub depends_on: Vec<&'a str>,
    pub caution: &'static str,
}

/// What each value is compared with.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Against {
    Average,
    /// The same events without it. The values of a list do not take each other's place, and a lone one has no other.
    Absence,
    Versus,
}

#[derive(Serialize)]
pub struct ValueEffect<'a> {
    pub value: &'a str,
    pub events: f64,
    pub share: f64,
    /// Were all the field's events to have this value.
    pub rate: f64,
    #[serde(flatten)]
    pub contrast: Contrast,
    /// Among those that are listed.
    pub probability_best: f64,
}

pub fn effects<'a>(fitted: &'a Fitted, request: &Request<'a>) -> Result<Effects<'a>, NoEffects> {
    let (name, field) = lookup::field(fitted, request.field)?;
    let members = Members::of(fitted, name, field, request.limit);
    // Its categories only say where the number is absent.
    let is_number = field.number.is_some() && members.head.len() < 2;
    if request.versus.is_some() && is_number {
        return Err(NoEffects::Number(quoted(name)));
    }
    let versus = request.versus.map(|value| known_value(fitted, name, value)).transpose()?;
    let against = match &versus {
        Some(_) => Against::Versus,
        None if field.number.is_none() && members.can_each_be_absent(fitted, field) => Against::Absence,
        None => Against::Average,
    };
    Ok(Effects {
        field: name,
        against,
        records: fitted.counts.records,
        level: request.level.probability(),
        rate: if against == Against::Absence { fitted.traffic.rate } else { field.rate },
        versus: request.versus,
        distinct_values: members.distinct,
        values: if is_number {
            Vec::new()
        } else {
            values(fitted, name, &members, against, versus.as_ref().map(NameBuf::as_name), request.level)
        },
        step: field.number.as_ref().map(|own| number::step(fitted, name, own, request.level)),
        curve: number::curve(fitted, name, field, request.level),
        depends_on: (fitted.found_terms().filter(|term| term.fields().any(|own| own == name)))
            .flat_map(|term| term.fields().filter(|other| *other != name))
            .collect(),
        caution: CAUTION,
    })
}

/// The name of its coefficient.
fn known_value(fitted: &Fitted, field: &str, value: &str) -> Result<NameBuf, NoEffects> {
    let name = NameBuf::value(field, value);
    if fitted.knows(name.as_name()) { Ok(name) } else { Err(NoEffects::UnknownValue(quoted(name.as_name().text()))) }
}

fn values<'a>(
    fitted: &Fitted,
    name: &str,
    members: &Members<'a>,
    against: Against,
    versus: Option<Name<'_>>,
    level: Level,
) -> Vec<ValueEffect<'a>> {
    let field = &fitted.traffic.fields[name];
    let groups = members.groups(fitted);
    let rates = fitted.rates_of(name, &groups);
    let by_traffic = members.average(fitted, &vec![1.0; groups.len()]);
    // The field's rate moves with each value's effect as steeply as that value's own rate does.
    let by_rate = members.average(fitted, &Vec::from_iter(groups.iter().map(|(_, effect)| rates.slope(*effect))));
    let average_score = rates.change_for(field.rate);
    let versus = versus.map(|name| fitted.score_of_value(name));

    let mut contenders: Vec<(Score, f64, f64)> = Vec::new();
    let mut values = Vec::new();
    for member @ &Member { listed, events, share } in &members.commonest {
        let score = if against == Against::Absence {
            fitted.score_of_presence(listed.name)
        } else {
            fitted.score_of_value(listed.name)
        };
        let own = fitted.marginal(&score, level);
        let [from_traffic, from_rate] =
            [&by_traffic, &by_rate].map(|average| average.variance_of_contrast(member, &score, own.sd.powi(2)));
        let mut rate = rates.at(own.mean);
        let contrast = match &versus {
            None if against == Against::Absence => {
                let rates = rates_without(fitted, field, member, own.mean);
                rate = rates.at(own.mean);
                Contrast::new(own, own, &rates, rates.at(0.0), 0.0)
            }
            Some(other) => {
                let (effect, base) = (fitted.marginal(&score.minus(other), level), fitted.mean_of(other));
                Contrast::new(effect, effect.shifted(base), &rates, rates.at(base), base)
            }
            // What rounding leaves of a lone value's distance from itself would pass for a finding.
            None if members.head.len() == 1 && listed.column.is_some() => {
                let nothing = Marginal::normal(0.0, 0.0, level);
                Contrast::new(nothing, nothing.shifted(own.mean), &rates, rates.at(own.mean), own.mean)
            }
            None => {
                let effect = Marginal::normal(own.mean - by_traffic.mean, from_traffic, level);
                Contrast::new(effect, Marginal::normal(own.mean, from_rate, level), &rates, field.rate, average_score)
            }
        };
        let value = listed.name.value().unwrap_or_default();
        contenders.push((score, own.mean, from_traffic.sqrt()));
        values.push(ValueEffect { value, events: events.round(), share, rate, contrast, probability_best: 0.0 });
    }
    for (value, probability) in values.iter_mut().zip(best::probabilities(fitted, &contenders)) {
        value.probability_best = probability;
    }
    values.sort_by(|a, b| b.contrast.effect.total_cmp(&a.contrast.effect));
    values
}

/// Of all events, had none of them this value.
fn rates_without(fitted: &Fitted, field: &FieldTraffic, member: &Member<'_>, effect: f64) -> Rates {
    let share = (member.events / fitted.traffic.records.max(1.0)).min(1.0);
    let of_other_values = (field.variance - share * (1.0 - share) * effect * effect).max(0.0);
    let sd = (field.others_sd.powi(2) + of_other_values).sqrt();
    Rates::matching(fitted.spec.family.link(), fitted.traffic.rate, sd, &[(share, effect), (1.0 - share, 0.0)])
}
