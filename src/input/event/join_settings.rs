//! The `[join]` settings.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, de::Error as _};
use serde_json::Value;

use super::{
    settings::dotted,
    values::{Condition, Values},
};
use crate::base::setting::{SettingError, Span, within};

/// Unless it is set, the grace is this share of the window, and at least so many milliseconds.
const GRACE_SHARE: f64 = 0.1;
const LEAST_GRACE: f64 = 5e3;
const LONGEST_WINDOW: Duration = Duration::from_secs(366 * 86_400);
const MOST_KEY_FIELDS: usize = 16;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JoinSettings {
    /// The fields that an impression and its clicks have in common. There is no join without any.
    #[serde(deserialize_with = "one_or_more")]
    pub key: Vec<String>,
    /// How long after its impression a click counts.
    pub window: Option<Span>,
    /// The age from which an impression counts. It is then looked at again until its window is over.
    pub first_look: Option<Span>,
    /// How long before its impression a click counts, and how far out of order it may be published.
    pub grace: Option<Span>,
    /// Which messages are impressions. If it is empty, all are that are no clicks.
    pub impression: Condition,
    pub click: Condition,
    pub clicks_topic: String,
    /// What clicks call the key and the time, if not the same as impressions do.
    #[serde(deserialize_with = "one_or_more")]
    pub click_key: Vec<String>,
    pub click_time: String,
    /// The field of the clicks whose sum is the label.
    pub sum: String,
    /// Whether an impression is dropped if one with its key came within the window before it.
    pub deduplicate: bool,
    /// Whether an impression and its clicks are in partitions of the same number.
    pub partitioned: bool,
    pub silence: Silence,
    /// The most clicks that are held at once.
    pub max_clicks: usize,
}

/// The values of `join.silence`: what becomes of impressions from a time for which the clicks seem to be missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Silence {
    #[default]
    Hold,
    /// The clicks are lost, so the impressions are left out.
    Skip,
    /// Nobody clicked.
    Learn,
}

impl Default for JoinSettings {
    fn default() -> Self {
        Self {
            key: Vec::new(),
            window: None,
            first_look: None,
            grace: None,
            impression: Condition::new(),
            click: Condition::new(),
            clicks_topic: String::new(),
            click_key: Vec::new(),
            click_time: String::new(),
            sum: String::new(),
            deduplicate: false,
            partitioned: false,
            silence: Silence::Hold,
            max_clicks: 10_000_000,
        }
    }
}

impl JoinSettings {
    pub fn is_on(&self) -> bool {
        !self.key.is_empty()
    }

    /// In milliseconds.
    pub fn window(&self) -> f64 {
        self.window.map_or(0.0, Span::milliseconds)
    }

    /// In milliseconds.
    pub fn grace(&self) -> f64 {
        self.grace_for(self.window())
    }

    /// For a window or a look of this length.
    pub fn grace_for(&self, length: f64) -> f64 {
        self.grace.map_or((GRACE_SHARE * length).max(LEAST_GRACE), Span::milliseconds)
    }

    pub fn key_of_clicks(&self) -> &[String] {
        if self.click_key.is_empty() { &self.key } else { &self.click_key }
    }

    /// The fields that tell a model nothing: a key that is a single id, and what is the same in all impressions.
    pub fn featureless_fields(&self) -> impl Iterator<Item = &String> {
        let constants = self.impression.iter().filter(|(_, values)| values.texts().len() == 1);
        self.key.iter().filter(|_| self.key.len() == 1).chain(constants.map(|(field, _)| field))
    }

    /// Every field that these settings name.
    pub fn fields(&self) -> impl Iterator<Item = &String> {
        let of_clicks = [&self.click_time, &self.sum].into_iter().filter(|field| !field.is_empty());
        self.key.iter().chain(&self.click_key).chain(self.impression.keys()).chain(self.click.keys()).chain(of_clicks)
    }

    /// Refuses unless a label means what it did under `earlier`, by which clicks have been joined. `whose` says where those
    /// settings came from, and `advice` what to do.
    pub fn check_same_label(&self, earlier: &Self, whose: &str, advice: &str) -> Result<(), SettingError> {
        if !self.is_on() || !earlier.is_on() {
            return Ok(());
        }
        if dotted(&self.sum) != dotted(&earlier.sum) {
            let (now, then) = (&self.sum, &earlier.sum);
            return Err(SettingError::new(
                "join.sum",
                format!("is {now:?}, but {whose} was made with {then:?}; {advice}"),
            ));
        }
        let excludes = |(field, now): &(&String, &Values)| {
            earlier.click.get(*field).is_some_and(|then| !then.texts().iter().any(|value| now.has_text(value)))
        };
        match self.click.iter().find(excludes) {
            Some((field, _)) => {
                let problem = format!(
                    "has no value of {field:?} that {whose} was made with, so the label would be of other events; if clicks \
                     have only been renamed, list both values; otherwise {advice}"
                );
                Err(SettingError::new("join.click", problem))
            }
            None => Ok(()),
        }
    }

    pub(super) fn check(&self, is_binary: bool) -> Result<(), SettingError> {
        let refuse = |key: &str, problem: &str| Err(SettingError::new(key, problem));
        if !self.is_on() {
            let problem = "must name the field that an impression and its clicks have in common";
            return if *self == Self::default() { Ok(()) } else { refuse("join.key", problem) };
        }
        within("join.max_clicks", self.max_clicks, 1..=4_000_000_000)?;
        let is_too_long = |span: Option<Span>| span.is_some_and(|span| span.0 > LONGEST_WINDOW);
        let is_blank = |field: &String| dotted(field).is_empty();
        if self.window.is_none() {
            refuse("join.window", "must say how long after its impression a click counts, such as \"10m\"")
        } else if is_too_long(self.window) || is_too_long(self.grace) {
            refuse("join.window, join.grace", "must be at most 366d")
        } else if self.key.len() > MOST_KEY_FIELDS || self.key.iter().chain(&self.click_key).any(is_blank) {
            refuse("join.key", "must be 1 to 16 names of fields")
        } else if self.key_of_clicks().len() != self.key.len() {
            refuse("join.click_key", "must have as many fields as join.key")
        } else if !self.click.is_empty() && self.click == self.impression {
            refuse("join.click", "must differ from join.impression")
        } else if is_binary && !self.sum.is_empty() {
            refuse("join.sum", "needs a model.family for counts or amounts, such as \"poisson\" or \"gaussian\"")
        } else if !is_binary && self.first_look.is_some() {
            let problem = "asks whether a click has come yet, so it does not apply to a count or a sum of amounts";
            refuse("join.first_look", problem)
        } else if self.first_look.is_some_and(|age| !(1e3..=self.window() / 2.0).contains(&age.milliseconds())) {
            refuse("join.first_look", "must be from 1s to half of join.window")
        } else {
            Ok(())
        }
    }
}

fn one_or_more<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    match Value::deserialize(from)? {
        Value::String(one) => Ok(Vec::from_iter(Some(one).filter(|field| !field.is_empty()))),
        other => serde_json::from_value(other).map_err(|_| D::Error::custom("must be a field, or a list of fields")),
    }
}
