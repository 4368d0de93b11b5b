//! An event while its fields are coming in.

use std::{fmt::Display, io::Write as _};

use super::{
    fields::{Field, Fields, Form},
    open::{FlatFeature, OpenEvent},
    purpose::{MessageKind, Purpose},
    rejection::{Reason, Rejection, quoted},
    roles::{Given, Role, Roles, Scalar},
    rules::{Reading, Rules},
    span::Span,
    watched::Watched,
};

/// A message about a missing label names at most so many of the event's fields.
const MOST_LISTED_FIELDS: usize = 30;

/// A survey sees so many characters of a string.
pub const SURVEYED_CHARACTERS: usize = 800;

/// What a builder keeps from one event to the next.
#[derive(Clone, Default)]
pub struct Scratch {
    /// These three are kept for their capacity.
    path: String,
    outer_path: String,
    top_level: String,
    watched: Vec<Watched>,
}

/// A format with columns calls [`Self::set`] and [`Self::feature`] for each cell. A format with nested values starts
/// from [`Object::root`](super::Object::root) instead.
pub struct Draft<'a> {
    pub(super) rules: &'a Rules,
    pub(super) event: OpenEvent<'a>,
    pub(super) roles: Roles,
    /// The dotted name of the field that is being read.
    pub(super) path: &'a mut String,
    /// Inside `x`, where names start afresh, the path that led there.
    pub(super) outer_path: &'a mut String,
    /// The keys at the top of a nested event, each followed by a zero.
    pub(super) top_level: &'a mut String,
    pub(super) watched: &'a mut [Watched],
    pub fields: &'a mut Fields,
    purpose: Purpose,
    /// The first bad feature. Reading goes on, since a later `x` can show that it was no feature.
    pub(super) fault: Option<Rejection>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(
        rules: &'a Rules,
        scratch: &'a mut Scratch,
        fields: &'a mut Fields,
        event: OpenEvent<'a>,
        purpose: Purpose,
    ) -> Self {
        let Scratch { path, outer_path, top_level, watched } = scratch;
        top_level.clear();
        watched.resize_with(rules.watched_fields, Watched::default);
        watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        fields.begin_event();
        let roles = Roles::default();
        Self { rules, event, roles, path, outer_path, top_level, watched, fields, purpose, fault: None }
    }

    /// Whether the event will be refused unless a label follows.
    #[inline(always)]
    pub fn lacks_label(&self) -> bool {
        self.purpose == Purpose::Learn && !self.roles.has(Role::Label) && self.rules.settings.default_label.is_none()
    }

    /// Gives the value of a [watched field](super::WatchedFields), by its number.
    #[inline(always)]
    pub fn watch(&mut self, field: usize, value: Scalar<'_>) {
        self.watched[field].set(value);
    }

    /// Once the watched fields have been given. The filter lets every event through that is to be forecast.
    #[inline(always)]
    pub fn kind(&self) -> MessageKind {
        let Rules { filter, join, is_survey, .. } = self.rules;
        let watched = &*self.watched;
        match self.purpose {
            Purpose::Predict if !is_survey => MessageKind::Event,
            Purpose::Learn | Purpose::Predict if filter.passes(watched) => MessageKind::Event,
            Purpose::FindClicks if join.click.passes(watched) => MessageKind::Click,
            Purpose::Join if !join.click.is_empty() && join.click.passes(watched) => MessageKind::Click,
            Purpose::Join if join.impression.passes(watched) && filter.passes(watched) => {
                let is_joined_already = self.roles.has(Role::Label) && join.key.is_absent(watched);
                if is_joined_already { MessageKind::Event } else { MessageKind::Impression }
            }
            _ => MessageKind::Other,
        }
    }

    /// The refusal of an event without a label, which lists the fields that the event does have.
    #[cold]
    pub(super) fn missing_label(&self) -> Rejection {
        let of_features = self.event.features().iter().map(|feature| self.event.name(feature).field());
        let mut fields = Vec::new();
        for field in self.top_level.split_terminator('\0').chain(of_features).map(quoted) {
            if fields.len() == MOST_LISTED_FIELDS {
                fields.push("and more".into());
                break;
            } else if !fields.contains(&field) {
                fields.push(field);
            }
        }
        let label = quoted(self.rules.field_with(Role::Label));
        let seen = if fields.is_empty() { "no fields".into() } else { fields.join(", ") };
        let message = format!("the label {label} is missing or null (input.label names it); the event has {seen}");
        Rejection::new(Reason::MissingLabel, message)
    }

    /// Gives the label, or one of the optional fields.
    #[inline(always)]
    pub fn set(&mut self, role: Role, value: Scalar<'_>) {
        self.roles.set(role, value.into());
    }

    /// Gives a field that is meant as a feature. The settings may still leave it out.
    pub fn feature(&mut self, name: &str, value: Scalar<'_>) {
        let field = self.fields.find(name);
        if field.rule.reading != Reading::Ignored {
            self.path.clear();
            self.path.push_str(name);
            self.add_value(field, value, None);
        }
    }

    /// Gives a category that counts `weight` times.
    pub fn weighted_category(&mut self, field: &str, category: &str, weight: f64) {
        let before = self.event.features().len();
        self.feature(field, Scalar::Text(category));
        let limit = self.rules.max_magnitude;
        if let Some(feature) = self.event.features_mut().get_mut(before) {
            feature.value *= weight;
            if feature.value.abs() > limit {
                self.refuse(Reason::BadFeature, format_args!("is beyond ±{limit:e}"));
            }
        }
    }

    /// A short cut for a decoder that has applied the fields' rules itself: gives all the features at once. Their names
    /// lie one after another at the start of `names`.
    ///
    /// Returns false if any feature is past a limit, and the draft must then be cleared. Given field by field, the event
    /// will be refused with a message that says why.
    #[must_use]
    pub fn add_flat(&mut self, names: &[u8], features: &[FlatFeature]) -> bool {
        self.event.push_all(names, features, self.rules.max_magnitude)
    }

    /// Takes back all that has been given.
    pub fn clear(&mut self) {
        self.event.discard();
        self.roles = Roles::default();
        self.top_level.clear();
        self.watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        self.fields.has_repeat = false;
        self.fault = None;
    }

    /// Drops the top-level fields that were taken for features before `x` turned up.
    #[inline(always)]
    pub fn begin_x(&mut self) {
        self.event.discard();
        self.roles.set(Role::Features, Given::Compound);
        self.fault = None;
    }

    /// Adds the feature that a value gives at the current path. `index` is its place, if it is an item of a list.
    #[inline(always)]
    pub(super) fn add_value(&mut self, field: Field, value: Scalar<'_>, index: Option<usize>) {
        match (value, field.rule.reading) {
            (Scalar::Null, _) => {}
            (Scalar::Text(text), Reading::Numeric) => self.add_quoted_number(field, text, index),
            (Scalar::Text(text), _) => self.add_category(field, text),
            (_, Reading::Categorical) => {
                self.push_value(|name| write!(name, "{value}").expect("writing to memory cannot fail"));
            }
            (Scalar::Bool(truth), _) => self.add_number(field, f64::from(truth), index),
            (Scalar::Signed(number), _) => self.add_number(field, number as f64, index),
            (Scalar::Unsigned(number), _) => self.add_number(field, number as f64, index),
            (Scalar::Float(number), _) => self.add_number(field, number, index),
        }
    }

    #[inline(always)]
    fn add_number(&mut self, field: Field, number: f64, index: Option<usize>) {
        match index {
            Some(index) => self.fields.note_item(field.id, self.path, index),
            None if field.is_news(Form::Bare) => self.fields.note_form(field.id, Form::Bare, self.path.as_bytes()),
            None => {}
        }
        let limit = self.rules.max_magnitude;
        if number.abs() > limit {
            let problem = format_args!(
                "is beyond ±{limit:e}; if it is an id, list it in input.categorical, and if a time, name it in input.time"
            );
            return self.refuse(Reason::BadFeature, problem);
        }
        let pushed = self.event.push(number, |name| {
            let start = name.len();
            name.extend(self.path.bytes());
            if let Some(index) = index {
                name.push(b'.');
                name.extend(itoa::Buffer::new().format(index).bytes());
            }
            name.len() - start
        });
        if let Err(unfit) = pushed {
            self.refuse(unfit.reason(), unfit);
        }
    }

    fn add_quoted_number(&mut self, field: Field, text: &str, index: Option<usize>) {
        match text.trim().parse::<f64>() {
            Ok(number) if number.is_finite() => self.add_number(field, number, index),
            _ if text.trim().is_empty() => {}
            _ => self.refuse(Reason::BadFeature, format_args!("is {}, but input.numeric lists it", quoted(text))),
        }
    }

    #[inline(always)]
    fn add_category(&mut self, field: Field, text: &str) {
        if field.is_news(Form::Quoted) && Span::whole(text.as_bytes()).is_number() {
            self.fields.note_form(field.id, Form::Quoted, self.path.as_bytes());
        }
        let text = if self.rules.is_survey { shortened(text) } else { text };
        self.push_value(|name| name.extend(text.bytes()));
    }

    /// Adds the value that `write` spells, of the field at the current path.
    #[inline(always)]
    fn push_value(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let pushed = self.event.push(1.0, |name| {
            name.extend(self.path.bytes());
            name.push(b'=');
            write(name);
            self.path.len()
        });
        if let Err(unfit) = pushed {
            self.refuse(unfit.reason(), unfit);
        }
    }

    /// Notes a fault in the field at the current path, unless there has been one before.
    #[cold]
    pub(super) fn refuse(&mut self, reason: Reason, problem: impl Display) {
        if self.fault.is_none() {
            let field = if self.path.is_empty() { self.rules.field_with(Role::Features) } else { self.path.as_str() };
            self.fault = Some(Rejection::new(reason, format!("the field {} {problem}", quoted(field))));
        }
    }
}

fn shortened(text: &str) -> &str {
    text.char_indices().nth(SURVEYED_CHARACTERS).map_or(text, |(end, _)| &text[..end])
}
