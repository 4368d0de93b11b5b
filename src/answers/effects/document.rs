//! The document of `GET /effects`, and the order in which it is put together.

use serde::Serialize;

use super::{
    design::Design,
    lookup::{self, CAUTION, NoEffects},
    members::Members,
    notes::Remarks,
    number::{self, Knot, Step},
    request::Request,
    segments::{self, Segmented},
    split::{self, Split},
    values::{Against, Compared, Comparison, ValueEffect},
    words::Words,
};
use crate::{
    input::{event::quoted, name::LOOK},
    model::fitted::{FieldTraffic, Fitted},
};

#[derive(Serialize)]
pub struct Effects<'a> {
    pub field: &'a str,
    /// The answer in a sentence or two.
    pub verdict: String,
    pub records: u64,
    pub level: f64,
    /// The mean forecast of the events that have the field.
    pub rate: f64,
    pub against: Against,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub versus: Option<String>,
    /// How many have an effect of their own, listed or not.
    pub distinct_values: usize,
    /// The highest effect first, but a number's buckets in their own order.
    pub values: Vec<ValueEffect<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<Step>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<Knot>,
    /// The fields that its effect depends on. All figures are averages over those.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub depends_on: Vec<&'a str>,
    #[serde(flatten)]
    pub segmented: Option<Segmented<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<Split>,
    #[serde(flatten)]
    pub remarks: Remarks,
    pub caution: &'static str,
}

pub fn effects<'a>(fitted: &'a Fitted, request: &Request) -> Result<Effects<'a>, NoEffects> {
    request.check()?;
    let request = &request.respelled(fitted.spec.settings.input.spelling());
    let (name, field) = lookup::field(fitted, "field", &request.field)?;
    check_suits_looks(fitted, name, request)?;
    let words = Words::new(fitted, request.level);
    let members = Members::of(fitted, name, field, request);
    let mut effects = Effects {
        field: name,
        verdict: String::new(),
        records: fitted.counts.events(),
        level: request.level.probability(),
        rate: field.rate,
        against: Against::Average,
        versus: request.versus.clone(),
        distinct_values: members.distinct,
        values: Vec::new(),
        step: field.number.as_ref().map(|own| number::step(fitted, name, own, request.level)),
        curve: number::curve(fitted, name, field, request.level),
        depends_on: (fitted.found_terms().filter(|term| term.fields().any(|own| own == name)))
            .flat_map(|term| term.fields().filter(|other| ![name, LOOK].contains(other)))
            .collect(),
        segmented: None,
        split: None,
        remarks: Remarks::of_design(fitted, name, field),
        caution: CAUTION,
    };
    // A number's one category only says where it is absent.
    match effects.step.as_ref().filter(|_| members.head.len() < 2) {
        Some(step) => {
            let asked = [("versus", &request.versus), ("by", &request.by), ("split", &request.split)];
            if let Some((parameter, _)) = asked.into_iter().find(|(_, given)| given.is_some()) {
                return Err(NoEffects::Number(parameter, quoted(name)));
            }
            let bends = fitted.spec.terms.curve_of(name).is_some();
            effects.verdict = if bends { words.of_curve(name, &effects.curve) } else { words.of_step(name, step) };
        }
        None => effects.add_values(fitted, field, members, request)?,
    }
    Ok(effects)
}

/// These rest on plain counts of the records, of which an impression then has several.
fn check_suits_looks(fitted: &Fitted, name: &str, request: &Request) -> Result<(), NoEffects> {
    let asked =
        [("by", request.by.is_some()), ("split", request.split.is_some()), ("field", fitted.spec.is_cross(name))];
    let Some((parameter, _)) = asked.into_iter().find(|(_, is_asked)| *is_asked && fitted.spec.has_looks()) else {
        return Ok(());
    };
    let problem = "segments, splits and crosses need each impression's whole label, which a model under join.first_look does \
                   not keep; ask for forecasts with missing=average, or fit without that setting";
    Err(NoEffects::Parameter(parameter, problem.into()))
}

impl<'a> Effects<'a> {
    fn add_values(
        &mut self,
        fitted: &'a Fitted,
        field: &'a FieldTraffic,
        mut members: Members<'a>,
        request: &Request,
    ) -> Result<(), NoEffects> {
        let (name, words) = (self.field, Words::new(fitted, request.level));
        let versus = request.versus.as_ref().map(|value| lookup::value(fitted, "versus", name, value)).transpose()?;
        request.without.iter().try_for_each(|value| lookup::value(fitted, "without", name, value).map(drop))?;
        let are_exclusive = field.number.is_some() || !members.can_each_be_absent(fitted, field);
        self.against = match &versus {
            Some(_) => Against::Versus,
            None if are_exclusive => Against::Average,
            None => Against::Absence,
        };
        let (rates, design) = (fitted.rates_of(name, &members.groups(fitted)), Design::new(fitted, name, field));
        for (member, score) in &mut members.head {
            if self.against == Against::Absence {
                *score = fitted.score_of_presence(member.listed.name);
            }
            design.correct(member, score);
        }
        let versus = versus.map(|versus| {
            let own = members.head.iter().find(|(member, _)| member.listed.name == versus.as_name());
            own.map_or_else(
                || (fitted.score_of_value(versus.as_name()), 0.0),
                |(one, score)| (score.clone(), one.share),
            )
        });
        // A correction for time moves the values' rates, and their mean with them.
        let groups = members.groups(fitted);
        let rate = if field.timing.is_corrected() {
            groups.iter().map(|(share, effect)| share * rates.at(*effect)).sum()
        } else {
            field.rate
        };
        let comparison =
            Comparison { fitted, field, members: &members, rates, rate, against: self.against, versus, request };
        let Compared { listed, best } = comparison.run();
        self.rate = if self.against == Against::Absence { fitted.traffic.rate } else { rate };
        self.verdict = words.of_best(best.as_ref(), members.distinct, self.against, request.versus.as_deref());
        self.values = listed;
        self.remarks.warn_of_young(fitted, name, &self.values);
        self.remarks.explain_gaps(&comparison, name, &mut self.values, &words);
        if let Some(stated) = &request.split {
            self.split = Some(split::check(fitted, name, &members, stated, &mut self.remarks)?);
        }
        if request.by.is_some() && !are_exclusive {
            return Err(NoEffects::Parameter(
                "by",
                format!("{} needs one of several values in each event", quoted(name)),
            ));
        } else if let Some(by) = &request.by {
            self.segmented = Some(segments::compare(&comparison, name, by, &self.values, &mut self.remarks)?);
        }
        let settings = &fitted.spec.settings;
        if settings.transform.buckets.keys().any(|own| settings.input.feature_name(own) == name) {
            let start = |one: &ValueEffect<'_>| one.value.strip_prefix('[')?.split(',').next()?.parse::<f64>().ok();
            self.values.sort_by(|a, b| start(a).unwrap_or(f64::INFINITY).total_cmp(&start(b).unwrap_or(f64::INFINITY)));
        }
        Ok(())
    }
}
