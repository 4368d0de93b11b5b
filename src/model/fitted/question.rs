//! An event that is to be forecast, held against the events that were learned from; and its answer.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{rates::Rates, score::Score, solve::Fitted};
use crate::{
    input::event::Event,
    math::{
        features::NamedValue,
        posterior::{Level, Marginal, Method},
    },
};

/// An answer names at most so many missing fields, and as many unknown names.
const MOST_NAMED: usize = 20;
/// A request that lacks a field which so many of the events have had is told so.
const USUAL_SHARE: f64 = 0.95;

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
    features: Vec<NamedValue<'a>>,
    pub(super) score: Score,
    /// Of those that are averaged over, only the first few.
    missing: Vec<&'a str>,
    is_averaged: bool,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation<'a>>,
}

/// The score is the sum of `baseline`, all parts, and `passing`.
#[derive(Serialize)]
pub struct Explanation<'a> {
    /// The score of an event whose fields are all at their average.
    pub baseline: f64,
    /// The largest first.
    pub fields: Vec<Part<'a>>,
    pub passing: f64,
}

/// How far one field takes the score from where its average would.
#[derive(Serialize)]
pub struct Part<'a> {
    pub field: &'a str,
    pub part: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Fitted {
    pub fn ask<'a>(&'a self, event: Event<'a>, treatment: Missing) -> Question<'a> {
        let given = BTreeSet::from_iter(NamedValue::all_of(&event).map(|feature| feature.name.field()));
        let (least_share, most) = match treatment {
            Missing::Absent => (USUAL_SHARE, usize::MAX),
            Missing::Average => (f64::MIN_POSITIVE, MOST_NAMED),
        };
        let missing = Vec::from_iter(self.fields_had_by(least_share).filter(|field| !given.contains(field)).take(most));
        let is_averaged = treatment == Missing::Average && !missing.is_empty();
        let mut features = self.centres.of_features(NamedValue::all_of(&event));
        if is_averaged {
            features
                .retain(|feature| given.contains(feature.name.field()) || !self.averages().has(feature.name.field()));
        }
        let mut score = self.score_of_features(&features, event.response.time);
        if is_averaged {
            // The mean forecast is not that of the mean score.
            let variance = self.add_average_but(&mut score, given.into_iter());
            let mean = self.mean_of(&score) + event.response.offset;
            score.shift += Rates::around(self.spec.family.link(), mean, variance.sqrt()).equivalent_score() - mean;
        }
        Question { event, features, score, missing, is_averaged }
    }

    pub fn answer<'a>(&self, question: &Question<'a>, level: Level) -> Answer<'a> {
        Answer {
            prediction: self.forecast(&question.event, &question.score, level),
            missing: question.missing.iter().copied().take(MOST_NAMED).collect(),
            unknown: self.unknown_names(&question.event),
            explanation: None,
        }
    }

    /// A field that is unknown stands for all its values. Hashed columns do not show what is known.
    fn unknown_names<'a>(&self, event: &Event<'a>) -> Vec<&'a str> {
        let mut unknown = Vec::new();
        let Some(vocabulary) = self.encoder.vocabulary().filter(|_| self.counts.records > 0) else { return unknown };
        for NamedValue { name, key, .. } in NamedValue::all_of(event) {
            if vocabulary.column_of(key).is_some() || self.tail.get(key).is_some() || self.is_hidden(name) {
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

    /// Each field's part of the score, under the named encoding only. A coefficient by itself is entangled with the
    /// intercept, and its distance from its field's average is not.
    pub fn explain<'a>(&self, question: &Question<'a>, level: Level) -> Explanation<'a> {
        let mut by_field = BTreeMap::<&str, Vec<NamedValue<'_>>>::new();
        let missing = question.missing.iter().copied().filter(|_| !question.is_averaged);
        for field in NamedValue::all_of(&question.event).map(|feature| feature.name.field()).chain(missing) {
            by_field.entry(field).or_default();
        }
        for feature in &question.features {
            by_field.entry(feature.name.field()).and_modify(|features| features.push(*feature));
        }
        let part = |(field, features): (&'a str, Vec<NamedValue<'_>>)| {
            let own = self.score_without_intercept(&features);
            let average = Score { cells: self.average_cells(field).collect(), ..Score::default() };
            let Marginal { mean, lower, upper, .. } = self.marginal(&own.minus(&average), level);
            Part { field, part: mean, lower, upper }
        };
        let mut fields = Vec::from_iter(by_field.into_iter().map(part));
        fields.sort_by(|a, b| b.part.abs().total_cmp(&a.part.abs()));

        let passing = self.passing_score(&question.features, question.event.response.time).shift;
        let baseline = self.mean_of(&question.score) - passing - fields.iter().map(|one| one.part).sum::<f64>();
        Explanation { baseline, fields, passing }
    }

    /// The mean of the event's label, were x·θ this score.
    pub(super) fn mean_at(&self, event: &Event<'_>, score: f64) -> f64 {
        event.response.trials * self.spec.family.link().mean(score + event.response.offset)
    }

    pub fn predict(&self, event: &Event<'_>, level: Level) -> Prediction {
        let features = self.centres.of_features(NamedValue::all_of(event));
        self.forecast(event, &self.score_of_features(&features, event.response.time), level)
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
