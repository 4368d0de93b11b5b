//! An event while its fields are coming in.

use std::{fmt::Display, io::Write as _};

use super::{
    mixed::Spellings,
    open::OpenEvent,
    rejection::{Reason, Rejection, quoted},
    roles::{Role, Roles, Scalar},
    rules::Rules,
};

/// What a builder keeps from one event to the next.
#[derive(Clone, Default)]
pub struct Scratch {
    /// Kept for its capacity.
    path: String,
    spellings: Spellings,
}

/// A format with columns calls [`Self::set`] and [`Self::feature`] for each cell. A format with nested values starts
/// from [`Object::root`](super::Object::root) instead.
pub struct Draft<'a> {
    pub(super) rules: &'a Rules,
    pub(super) event: OpenEvent<'a>,
    pub(super) roles: Roles,
    /// The dotted name of the field that is being read.
    pub(super) path: &'a mut String,
    /// Whether the event has a field `x`, which then holds all its features.
    pub(super) has_x: bool,
    /// The first bad feature. Reading goes on, since a later `x` can show that it was no feature.
    pub(super) fault: Option<Rejection>,
    spellings: &'a mut Spellings,
}

/// A feature that a decoder has named by itself, for [`Draft::add_flat`].
#[derive(Clone, Copy)]
pub struct FlatFeature {
    pub value: f64,
    /// The length of `site` in `site=news`. For a number it is the whole name's.
    pub field_length: u32,
    pub name_length: u32,
}

impl<'a> Draft<'a> {
    pub(super) fn new(rules: &'a Rules, scratch: &'a mut Scratch, event: OpenEvent<'a>) -> Self {
        let Scratch { path, spellings } = scratch;
        Self { rules, event, roles: Roles::default(), path, has_x: false, fault: None, spellings }
    }

    pub fn rules(&self) -> &'a Rules {
        self.rules
    }

    /// Gives the label, or one of the optional fields.
    #[inline(always)]
    pub fn set(&mut self, role: Role, value: Scalar<'_>) {
        self.roles.set(role, value.into());
    }

    /// Gives a field that is meant as a feature. The settings may still leave it out.
    pub fn feature(&mut self, field: &str, value: Scalar<'_>) {
        if self.rules.wants(field) {
            self.path.clear();
            self.path.push_str(field);
            self.add_value(value, None);
        }
    }

    /// A short cut for a decoder that has applied the [rules](Self::rules) itself: gives all the features at once.
    /// Their names lie one after another in `names`.
    ///
    /// Returns false, with the draft empty again, if any feature is past a limit. Given field by field, the event
    /// will then be refused with a message that says why.
    #[must_use]
    pub fn add_flat(&mut self, names: &[u8], features: &[FlatFeature]) -> bool {
        let limit = self.rules.max_magnitude;
        if features.iter().any(|feature| feature.value.abs() > limit) {
            self.clear();
            return false;
        }
        let pushed =
            self.event.push_all(names, features.iter().map(|feature| (feature.name_length as usize, feature.value)));
        if pushed.is_err() {
            self.clear();
            return false;
        }
        let mut onwards = names;
        for (index, feature) in features.iter().enumerate() {
            let field_length = feature.field_length as usize;
            let name_length = feature.name_length as usize;
            let is_mixed = if field_length == name_length {
                self.spellings.note_bare(self.event.features()[index].key)
            } else {
                self.spellings.note_category(onwards, field_length, name_length)
            };
            if is_mixed {
                self.note_mixed(&String::from_utf8_lossy(&onwards[..field_length]));
            }
            onwards = &onwards[name_length..];
        }
        true
    }

    /// Takes back all that has been given.
    pub fn clear(&mut self) {
        self.event.clear_features();
        self.roles = Roles::default();
        self.has_x = false;
        self.fault = None;
    }

    /// Drops the top-level fields that were taken for features before `x` turned up.
    pub(super) fn begin_x(&mut self) {
        self.event.clear_features();
        self.has_x = true;
        self.fault = None;
    }

    /// Adds the feature that a value gives at the current path. `index` is its place, if it is an item of a list.
    #[inline(always)]
    pub(super) fn add_value(&mut self, value: Scalar<'_>, index: Option<usize>) {
        match value {
            Scalar::Null => {}
            Scalar::Bool(truth) => self.add_number(f64::from(truth), truth, index),
            Scalar::Signed(number) => self.add_number(number as f64, number, index),
            Scalar::Unsigned(number) => self.add_number(number as f64, number, index),
            Scalar::Float(number) => self.add_number(number, number, index),
            Scalar::Text(text) if self.rules.is_numeric(self.path) => self.add_quoted_number(text, index),
            Scalar::Text(text) => self.add_category(text),
        }
    }

    /// `spelling` names the category, if the field is listed as one.
    #[inline(always)]
    fn add_number(&mut self, number: f64, spelling: impl Display, index: Option<usize>) {
        if self.rules.is_categorical(self.path) {
            self.push(1.0, |name| write!(name, "={spelling}").expect("writing to memory cannot fail"));
            return;
        }
        let limit = self.rules.max_magnitude;
        if number.abs() > limit {
            let problem = format_args!("is beyond ±{limit:e}; if it is an id, list it in input.categorical");
            return self.refuse(Reason::BadFeature, problem);
        }
        let pushed = self.push(number, |name| {
            if let Some(index) = index {
                name.push(b'.');
                name.extend(itoa::Buffer::new().format(index).bytes());
            }
        });
        if let Some(key) = pushed
            && self.spellings.note_bare(key)
        {
            self.note_mixed(&self.path.clone());
        }
    }

    fn add_quoted_number(&mut self, text: &str, index: Option<usize>) {
        match text.trim().parse::<f64>() {
            Ok(number) if number.is_finite() => self.add_number(number, text, index),
            _ if text.trim().is_empty() => {}
            _ => self.refuse(Reason::BadFeature, format_args!("is {}, but input.numeric lists it", quoted(text))),
        }
    }

    #[inline(always)]
    fn add_category(&mut self, text: &str) {
        if self.spellings.note_text(self.path.as_bytes(), text.as_bytes()) {
            self.note_mixed(&self.path.clone());
        }
        self.push(1.0, |name| {
            name.push(b'=');
            name.extend(text.bytes());
        });
    }

    /// Adds the feature whose name is the current path and whatever `suffix` writes after it. Returns its key.
    #[inline(always)]
    fn push(&mut self, value: f64, suffix: impl FnOnce(&mut Vec<u8>)) -> Option<u64> {
        let pushed = self.event.push(value, |name| {
            name.extend(self.path.bytes());
            suffix(name);
        });
        match pushed {
            Ok(key) => Some(key),
            Err(unfit) => {
                self.refuse(unfit.reason(), unfit);
                None
            }
        }
    }

    /// Notes a fault in the field at the current path, unless there has been one before.
    #[cold]
    pub(super) fn refuse(&mut self, reason: Reason, problem: impl Display) {
        if self.fault.is_none() {
            let field = if self.path.is_empty() { "x" } else { self.path.as_str() };
            self.fault = Some(Rejection::new(reason, format!("the field {} {problem}", quoted(field))));
        }
    }

    #[cold]
    fn note_mixed(&mut self, field: &str) {
        if !self.rules.is_categorical(field) {
            self.event.note_mixed(field);
        }
    }
}
