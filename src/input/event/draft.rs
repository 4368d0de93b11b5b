//! An event while its fields are coming in.

use std::{fmt::Display, io::Write as _};

use super::{
    field_digest::FieldDigest,
    mixed::Spellings,
    open::OpenEvent,
    purpose::{MessageKind, Purpose},
    rejection::{Reason, Rejection, quoted},
    roles::{Given, Role, Roles, Scalar},
    rules::Rules,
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
    /// Inside `x`, where names start afresh, the path that led there.
    pub(super) outer_path: &'a mut String,
    /// The keys at the top of a nested event, each followed by a zero.
    pub(super) top_level: &'a mut String,
    pub(super) watched: &'a mut [Watched],
    purpose: Purpose,
    /// Whether some field that the settings name has not occurred in this run of events.
    is_looking_out: bool,
    /// The first bad feature. Reading goes on, since a later `x` can show that it was no feature.
    pub(super) fault: Option<Rejection>,
    spellings: &'a mut Spellings,
}

/// A feature that a decoder has named by itself, for [`Draft::add_flat`].
#[derive(Clone, Copy)]
pub struct FlatFeature {
    pub value: f64,
    pub field: FieldDigest,
    /// The length of `site` in `site=news`. For a number it is the whole name's.
    pub field_length: u32,
    pub name_length: u32,
}

impl<'a> Draft<'a> {
    pub(super) fn new(rules: &'a Rules, scratch: &'a mut Scratch, mut event: OpenEvent<'a>, purpose: Purpose) -> Self {
        let Scratch { path, outer_path, top_level, watched, spellings } = scratch;
        top_level.clear();
        watched.resize_with(rules.watched_fields, Watched::default);
        watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        let is_looking_out = purpose.learns() && !event.lookout().has_found(&rules.named_fields);
        let roles = Roles::default();
        Self {
            rules,
            event,
            roles,
            path,
            outer_path,
            top_level,
            watched,
            purpose,
            is_looking_out,
            fault: None,
            spellings,
        }
    }

    /// While this holds, every field must be given or [noted](Self::note), so [`Self::add_flat`] will not do.
    #[inline(always)]
    pub fn is_looking_out(&self) -> bool {
        self.is_looking_out
    }

    /// Says that the event has a field, which need not be given.
    #[inline(always)]
    pub fn note(&mut self, field: &str) {
        if self.is_looking_out {
            self.event.lookout().note(field, &self.rules.named_fields);
        }
    }

    #[inline(always)]
    pub(super) fn note_path(&mut self) {
        if self.is_looking_out {
            self.event.lookout().note(self.path, &self.rules.named_fields);
        }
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
        self.note(field);
        if self.rules.wants(field) {
            self.path.clear();
            self.path.push_str(field);
            self.add_value(value, None);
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

    /// A short cut for a decoder that has applied the [rules](Self::rules) itself: gives all the features at once.
    /// Their names lie one after another at the start of `names`.
    ///
    /// Returns false, with the draft empty again, if any feature is past a limit. Given field by field, the event
    /// will then be refused with a message that says why.
    #[must_use]
    pub fn add_flat(&mut self, names: &[u8], features: &[FlatFeature]) -> bool {
        let limit = self.rules.max_magnitude;
        let values =
            features.iter().map(|feature| (feature.name_length as usize, feature.field_length as usize, feature.value));
        if !self.event.push_all(names, values, limit) {
            self.clear();
            return false;
        }
        let mut start = 0;
        for &FlatFeature { field, field_length, name_length, .. } in features {
            let (field_end, end) = (start + field_length as usize, start + name_length as usize);
            let is_mixed = if field_end == end {
                self.spellings.note_bare(field)
            } else {
                self.spellings.note_start(field, &names[field_end + 1..], end - field_end - 1)
            };
            if is_mixed {
                self.note_mixed(&String::from_utf8_lossy(&names[start..field_end]));
            }
            start = end;
        }
        true
    }

    /// Takes back all that has been given.
    pub fn clear(&mut self) {
        self.event.clear_features();
        self.roles = Roles::default();
        self.top_level.clear();
        self.watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        self.fault = None;
    }

    /// Drops the top-level fields that were taken for features before `x` turned up.
    #[inline(always)]
    pub fn begin_x(&mut self) {
        self.event.clear_features();
        self.roles.set(Role::Features, Given::Compound);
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
            self.push_value(|name| write!(name, "{spelling}").expect("writing to memory cannot fail"));
            return;
        }
        if let Some(index) = index.filter(|_| self.is_looking_out) {
            self.note(&format!("{}.{index}", self.path));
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
        let is_pushed = pushed.inspect_err(|&unfit| self.refuse(unfit.reason(), unfit)).is_ok();
        if is_pushed && index.is_none() && self.spellings.note_bare(FieldDigest::of(self.path.as_bytes())) {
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

    #[cold]
    fn note_mixed(&mut self, field: &str) {
        if !self.rules.is_categorical(field) {
            self.event.note_mixed(field);
        }
    }
}

fn shortened(text: &str) -> &str {
    text.char_indices().nth(SURVEYED_CHARACTERS).map_or(text, |(end, _)| &text[..end])
}
