//! The `[join]` settings as the builder uses them: which messages are which, and their keys.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{
    join_settings::JoinSettings,
    rejection::{Reason, Rejection, quoted},
    roles::Given,
    time,
    watched::{Test, Watched, WatchedFields},
};
use crate::{family::Family, input::spelling::with_key};

/// All that is kept of a click.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Click {
    /// A hash of its key.
    pub key: u64,
    /// Epoch milliseconds.
    pub time: f64,
    /// That of `join.sum`, or else one.
    pub value: f64,
}

/// All that is kept of an impression that `input.filter` or `input.skip` passes over. Its clicks are not unmatched.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LeftOut {
    pub key: u64,
    pub time: f64,
}

pub(super) struct JoinRules {
    pub impression: Test,
    pub click: Test,
    pub key: Key,
    pub click_key: Key,
    /// Whether `join.first_look` is set.
    pub has_looks: bool,
    click_time: Option<Field>,
    sum: Option<Field>,
}

pub(super) struct Key {
    setting: &'static str,
    fields: Vec<Field>,
}

struct Field {
    name: String,
    number: usize,
}

impl JoinRules {
    pub fn new(settings: &JoinSettings, watched: &WatchedFields) -> Self {
        let field = |name: &String| Field { name: name.clone(), number: watched.number_of_own(name) };
        let key = |setting, names: &[String]| Key { setting, fields: names.iter().map(field).collect() };
        let optional = |name: &String| (!name.is_empty()).then(|| field(name));
        Self {
            impression: watched.test(&settings.impression),
            click: watched.test(&settings.click),
            key: key("join.key names it", &settings.key),
            click_key: key("join.click_key names it, or else join.key", settings.key_of_clicks()),
            has_looks: settings.first_look.is_some(),
            click_time: optional(&settings.click_time),
            sum: optional(&settings.sum),
        }
    }

    /// The time in `join.click_time`, if that is set.
    pub fn click_time(&self, watched: &[Watched]) -> Option<Result<f64, Rejection>> {
        let Field { name, number } = self.click_time.as_ref()?;
        Some(match watched[*number].text() {
            "" => Err(missing_time("join.click_time names it", name)),
            text => time::of_text(name, text),
        })
    }

    /// A value that is a label of the family, so that any sum of them is one too.
    pub fn click_value(&self, watched: &[Watched], family: &dyn Family, limit: f64) -> Result<f64, Rejection> {
        let Some(Field { name, number }) = &self.sum else { return Ok(1.0) };
        let given: Given = watched[*number].given();
        let allowed = match family.label(given.number().unwrap_or(f64::NAN)) {
            Ok(value) if value.abs() <= limit => return Ok(value),
            Ok(_) => format!("within ±{limit:e}"),
            Err(allowed) => allowed.to_owned(),
        };
        let message = format!("the click's {} (join.sum names it) is {given}, but must be {allowed}", quoted(name));
        Err(Rejection::new(Reason::BadLabel, message))
    }
}

impl Key {
    pub fn is_absent(&self, watched: &[Watched]) -> bool {
        self.fields.iter().all(|field| watched[field.number].text().is_empty())
    }

    /// Keys are not compared: among ten million held clicks, an impression meets a wrong one once in 10¹².
    #[inline]
    pub fn of(&self, watched: &[Watched]) -> Result<u64, Rejection> {
        let mut hash = 0;
        for Field { name, number } in &self.fields {
            let text = watched[*number].text().trim_ascii();
            if text.is_empty() {
                let message = format!("the key {} is missing or empty ({})", quoted(name), self.setting);
                return Err(Rejection::new(Reason::BadField, message));
            }
            hash = with_key(text, |bytes| xxh3_64_with_seed(bytes, hash));
        }
        Ok(hash)
    }
}

pub(super) fn missing_time(setting: &str, field: &str) -> Rejection {
    Rejection::new(Reason::BadTime, format!("the event has no {} ({setting}), which the join needs", quoted(field)))
}
