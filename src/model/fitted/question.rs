//! An event that is to be forecast, held against the events that were learned from; and its answer.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{explanation::Explanation, rates::Rates, score::Score, solve::Fitted, terms::as_features};
use crate::{
    input::{clicks::Look, event::Event, name::LOOK},
    math::{
        features::NamedValue,
        posterior::{Level, Method},
        terms::Term,
    },
};

/// An answer names at most so many missing fields, and as many unknown names.
const MOST_NAMED: usize = 20;
/// A request that lacks a field which so many of the events have had is told so.
const USUAL_SHARE: f64 = 0.95;
/// As a share of a curve's length.
const BEYOND_CURVE: f64 = 0.1;

/// What to make of the fields that an event leaves out.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(feature = "daemon", derive(clap::ValueEnum))]
pub enum Missing {
    /// The forecast is for an event without them. Of that the model knows little, if nearly all events have had them.
    #[default]
    Absent,
    /// The forecast is the average over their values, as traffic has them.
    Average,
}

pub struct Question<'a> {
    pub(super) event: Event<'a>,
    /// Centred, and without those that stand in for the fields that are averaged over.
    pub(super) features: Vec<NamedValue<'a>>,
    pub(super) score: Score,
    /// The passing effects' part of its mean.
    pub(super) passing: f64,
    /// Of those that are averaged over, only the first few.
    pub(super) missing: Vec<&'a str>,
    pub(super) is_averaged: bool,
}

/// The forecast for one event.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The forecast of y's mean.
    pub prediction: f64,
    /// The lower end of the credible interval for that mean.
    pub lower: f64,
    /// The upper end of the credible interval for that mean.
    pub upper: f64,
    /// The posterior mean of x·θ, without the event's offset.
    pub score: f64,
    /// The posterior standard deviation of x·θ.
    pub score_sd: f64,
    /// How the posterior was computed.
    pub method: Method,
}

/// A forecast, with what the asker should know about it.
#[derive(Serialize)]
pub struct Answer<'a> {
    #[serde(flatten)]
    pub prediction: Prediction,
    /// The fields that nearly all events have had, and this one has not; or all those that were averaged over.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<&'a str>,
    /// The fields and the values of which nothing has been learned.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unknown: Vec<&'a str>,
    /// The numbers that lie far outside all that has been seen of them, and the values that are too young for a look.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outside: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation<'a>>,
}

impl Fitted {
    pub fn ask<'a>(&'a self, event: Event<'a>, treatment: Missing) -> Question<'a> {
        self.ask_with(event, &Vec::from_iter(NamedValue::all_of(&event)), treatment)
    }

    /// With these features in place of the event's own.
    pub(super) fn ask_with<'a>(&'a self, event: Event<'a>, own: &[NamedValue<'a>], treatment: Missing) -> Question<'a> {
        let mut given = BTreeSet::from_iter(own.iter().map(|feature| feature.name.field()));
        given.extend(self.spec.has_looks().then_some(LOOK));
        let (least_share, most) = match treatment {
            Missing::Absent => (USUAL_SHARE, usize::MAX),
            Missing::Average => (f64::MIN_POSITIVE, MOST_NAMED),
        };
        let missing = Vec::from_iter(self.fields_had_by(least_share).filter(|field| !given.contains(field)).take(most));
        let is_averaged = treatment == Missing::Average && !missing.is_empty();
        let mut features = self.centred(own.iter().copied());
        if is_averaged {
            features
                .retain(|feature| given.contains(feature.name.field()) || !self.averages().has(feature.name.field()));
        }
        let mut passing = 0.0;
        let score = self.whole_score(&features, event.response.offset, |features| {
            let is_known = |field: &str| !is_averaged || given.contains(field);
            let mut score;
            (score, passing) = self.score_of_event(features, event.response.time, is_known);
            if is_averaged {
                // The mean forecast is not that of the mean score.
                let variance = self.add_averages(&mut score, features, &given);
                let mean = self.mean_of(&score) + event.response.offset;
                score.shift += Rates::around(self.spec.family.link(), mean, variance.sqrt()).equivalent_score() - mean;
            }
            score
        });
        Question { event, features, score, passing, missing, is_averaged }
    }

    /// The score of these features as one record, or under `join.first_look` as one at each look.
    fn whole_score<'a>(
        &'a self,
        features: &[NamedValue<'a>],
        offset: f64,
        mut of_record: impl FnMut(&[NamedValue<'a>]) -> Score,
    ) -> Score {
        if !self.spec.has_looks() {
            return of_record(features);
        }
        let at = |look: &'a Look| of_record(&[features, &[NamedValue::new(look.name.as_name(), 1.0)]].concat());
        self.over_window(self.spec.looks.iter().map(at).collect(), offset)
    }

    /// Of centred features, with the terms whose fields are all known, and the passing effects as they are at that time. Also
    /// gives the latter's part of the mean.
    fn score_of_event(
        &self,
        features: &[NamedValue<'_>],
        time: Option<f64>,
        is_known: impl Fn(&str) -> bool,
    ) -> (Score, f64) {
        let terms = self.spec.terms.active().filter(|term| term.fields().all(&is_known));
        let cells = terms.flat_map(|term| self.cells_of(term, features)).collect();
        let all = Vec::from_iter(features.iter().copied().chain(as_features(&cells)));
        let (mut score, passing) = (self.score_with_intercept(&all), self.passing_score(&all, time));
        score.add_scaled(1.0, &passing);
        (score, passing.shift)
    }

    /// Adds the fields that are not given and the terms that lack one, each at its average. Returns the variance of their part.
    fn add_averages<'a>(&'a self, score: &mut Score, features: &[NamedValue<'_>], given: &BTreeSet<&'a str>) -> f64 {
        let mut variance = 0.0;
        let mut settled = given.clone();
        for term in self.traffic.terms.iter().filter(|term| !term.fields.iter().all(|field| given.contains(&**field))) {
            if let Some(field) = term.fields.iter().find(|field| given.contains(&***field)) {
                let reading = self.reading(field, features);
                score.add_scaled(1.0, &self.averaged_term(term, field, &reading));
                if let (LOOK, Some(paced), [look]) = (field.as_str(), term.partner_of(field), &reading.values[..]) {
                    let (skew, own_variance) = self.skew_of_pace(paced, look);
                    score.shift += skew;
                    variance -= own_variance;
                } else {
                    variance += self.added_variance(term, field, &reading);
                }
                settled.insert(&term.name);
            // A cross is averaged as a field is.
            } else if !self.spec.is_cross(&term.name) {
                score.cells.extend(&term.cells);
                variance += term.variance;
            }
        }
        (variance + self.add_average_but(score, settled.into_iter())).max(0.0)
    }

    pub fn answer<'a>(&self, question: &Question<'a>, level: Level) -> Answer<'a> {
        Answer {
            prediction: self.forecast(&question.event, &question.score, level),
            missing: question.missing.iter().copied().take(MOST_NAMED).collect(),
            unknown: self.unknown_names(&question.event),
            outside: self.names_outside(&question.event),
            explanation: None,
        }
    }

    fn names_outside<'a>(&self, event: &Event<'a>) -> Vec<&'a str> {
        // A curve is flat beyond its knots, so there a shorter way is far.
        let near_curve = |(_, least, greatest): (&str, f64, f64)| {
            let margin = BEYOND_CURVE * (greatest - least);
            (least - margin, greatest + margin)
        };
        let is_outside = |&NamedValue { name, value, .. }: &NamedValue<'_>| {
            let curve = self.spec.terms.curve_of(name.field()).and_then(Term::range_of_curve);
            let sampled = || self.traffic.fields.get(name.field())?.number.as_ref()?.bounds;
            curve.map(near_curve).or_else(sampled).is_some_and(|(least, greatest)| !(least..=greatest).contains(&value))
        };
        let is_guessed = |feature: &NamedValue<'_>| {
            if feature.name.is_number() { is_outside(feature) } else { self.is_young(feature.name) }
        };
        NamedValue::all_of(event).filter(is_guessed).map(|feature| feature.name.text()).take(MOST_NAMED).collect()
    }

    /// A field that is unknown stands for all its values. Hashed columns do not show what is known.
    fn unknown_names<'a>(&self, event: &Event<'a>) -> Vec<&'a str> {
        let mut unknown = Vec::new();
        if self.encoder.vocabulary().is_none() || self.counts.records == 0 {
            return unknown;
        }
        for NamedValue { name, .. } in NamedValue::all_of(event) {
            if self.knows(name) || self.is_hidden(name) {
                continue;
            }
            let is_new_field = name
                .category()
                .is_some_and(|field| !self.traffic.fields.contains_key(field) && !self.fields.has(field));
            let name = if is_new_field { name.field() } else { name.text() };
            if unknown.len() < MOST_NAMED && !unknown.contains(&name) {
                unknown.push(name);
            }
        }
        unknown
    }

    /// The mean of the event's label, were x·θ this score.
    pub(super) fn mean_at(&self, event: &Event<'_>, score: f64) -> f64 {
        event.response.trials * self.spec.family.link().mean(score + event.response.offset)
    }

    pub fn predict(&self, event: &Event<'_>, level: Level) -> Prediction {
        self.forecast(event, &self.score_of(event), level)
    }

    /// Of an event as it is.
    pub fn score_of(&self, event: &Event<'_>) -> Score {
        let of_record = |features: &[NamedValue<'_>]| self.score_of_event(features, event.response.time, |_| true).0;
        self.whole_score(&self.centred(NamedValue::all_of(event)), event.response.offset, of_record)
    }

    fn forecast(&self, event: &Event<'_>, score: &Score, level: Level) -> Prediction {
        let score = self.marginal(score, level);
        Prediction {
            prediction: self.mean_at(event, score.mean),
            lower: self.mean_at(event, score.lower),
            upper: self.mean_at(event, score.upper),
            score: score.mean,
            score_sd: score.sd,
            method: self.posterior.method(),
        }
    }
}
