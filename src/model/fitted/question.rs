//! An event that is to be forecast, held against the events that were learned from.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{forecast::Prediction, rates::Rates, score::Score, solve::Fitted};
use crate::{
    input::event::Event,
    math::{features::NamedValue, posterior::Level},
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
    pub(super) features: Vec<NamedValue<'a>>,
    pub(super) score: Score,
    /// Of those that are averaged over, only the first few.
    pub(super) missing: Vec<&'a str>,
    pub(super) is_averaged: bool,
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
}
