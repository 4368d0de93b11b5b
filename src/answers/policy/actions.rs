//! The values that the action has in a log, and each event's candidates.

use std::{collections::BTreeMap, sync::Arc};

use crate::{
    input::{
        event::{Event, Reason, Rejection},
        name::{Name, NameBuf},
        offer::MOST_CANDIDATES,
    },
    model::spec::Spec,
};

/// Later values are not counted.
const MOST_COUNTED: usize = 100_000;

/// Before they are transformed.
pub type Features<'a> = Vec<(Name<'a>, f64)>;

/// Takes a first reading of the log.
pub struct Actions {
    spec: Arc<Spec>,
    /// How often each value was shown, or on offer.
    counts: foldhash::HashMap<String, u64>,
    /// The values of the events that list no candidates, each with its fields. Those are the candidates of each such event.
    unlisted: BTreeMap<String, Vec<(NameBuf, f64)>>,
}

/// What was on offer in one event.
pub struct Candidates<'a> {
    /// Each with its value of the action.
    pub all: Vec<(String, Features<'a>)>,
    pub shown: usize,
    /// The event's other features.
    pub visitor: Features<'a>,
}

pub fn features_of<'a>(event: &Event<'a>) -> Features<'a> {
    event.features.iter().map(|feature| (event.name(feature), feature.value)).collect()
}

impl Actions {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self { spec, counts: Default::default(), unlisted: BTreeMap::new() }
    }

    /// `listed` are the candidates that the event lists.
    pub fn enter(&mut self, event: &Event<'_>, listed: &[Event<'_>]) {
        for event in listed.iter().chain([event]) {
            let Some((value, fields)) = self.action_of(&features_of(event)) else { continue };
            if listed.is_empty() && self.unlisted.len() <= MOST_CANDIDATES && !self.unlisted.contains_key(&value) {
                self.unlisted
                    .insert(value.clone(), fields.into_iter().map(|(name, value)| (name.into(), value)).collect());
            }
            if self.counts.len() < MOST_COUNTED || self.counts.contains_key(&value) {
                *self.counts.entry(value).or_default() += 1;
            }
        }
    }

    /// Whether the events that list no candidates would have too many.
    pub fn are_too_many(&self) -> bool {
        self.unlisted.len() > MOST_CANDIDATES
    }

    /// At most as many as an event can have candidates.
    pub fn commonest(&self) -> Vec<&str> {
        let mut values = Vec::from_iter(&self.counts);
        values.sort_by_key(|&(value, count)| (std::cmp::Reverse(count), value));
        values.into_iter().take(MOST_CANDIDATES).map(|(value, _)| value.as_str()).collect()
    }

    pub fn candidates<'a>(&'a self, event: &Event<'a>, listed: &[Event<'a>]) -> Result<Candidates<'a>, Rejection> {
        let refuse = |problem: String| Rejection::new(Reason::BadField, problem);
        let mut visitor = features_of(event);
        self.action_of(&visitor).ok_or_else(|| self.spec.missing_action("the event"))?;
        let count = event.response.choice.and_then(|choice| choice.candidates).map_or(0, |count| count.get() as usize);
        if count != listed.len() {
            let wanted = format!(
                "a list of at most {MOST_CANDIDATES} objects that are valid as features, in a record of one event"
            );
            return Err(refuse(format!("the event's candidates must be {wanted}")));
        }
        let all: Vec<(String, Features<'a>)> = if listed.is_empty() {
            let borrowed =
                |fields: &'a [(NameBuf, f64)]| fields.iter().map(|(name, value)| (name.as_name(), *value)).collect();
            self.unlisted.iter().map(|(value, fields)| (value.clone(), borrowed(fields))).collect()
        } else {
            let with_value = |fields: Features<'a>| Some((self.action_of(&fields)?.0, fields));
            listed
                .iter()
                .map(features_of)
                .map(with_value)
                .collect::<Option<_>>()
                .ok_or_else(|| self.spec.missing_action("a candidate"))?
        };
        // One candidate's fields may be part of another's.
        let fitting = (0..all.len()).filter(|&at| all[at].1.iter().all(|feature| visitor.contains(feature)));
        let shown = fitting.max_by_key(|&at| all[at].1.len());
        let shown = shown.ok_or_else(|| refuse("the event has the fields of none of its candidates".into()))?;
        for feature in &all[shown].1 {
            if let Some(at) = visitor.iter().position(|own| own == feature) {
                visitor.remove(at);
            }
        }
        Ok(Candidates { all, shown, visitor })
    }

    /// Its value, with commas between those of several fields; and its features.
    fn action_of<'a>(&self, features: &Features<'a>) -> Option<(String, Features<'a>)> {
        let mut own = Vec::from_iter(features.iter().copied().filter(|(name, _)| self.spec.is_action(name.field())));
        own.sort_by_key(|(name, _)| name.text());
        let texts = own.iter().map(|(name, number)| name.value().map_or_else(|| number.to_string(), String::from));
        (!own.is_empty()).then(|| Vec::from_iter(texts).join(",")).map(|value| (value, own))
    }
}
