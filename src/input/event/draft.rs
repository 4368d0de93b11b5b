//! An event while its fields are coming in.

use std::fmt::Display;

use super::{
    fields::{Cursor, FieldId, Fields, Form},
    open::OpenEvent,
    purpose::{MessageKind, Purpose},
    reading::Reading,
    rejection::{Reason, Rejection, quoted},
    roles::{Role, Roles, Scalar},
    rules::{Rule, Rules, Step},
    span::Span,
    template::RunBuffers,
    watched::Watched,
};
use crate::input::spelling::{self, AsNumber, Spelling};

/// A message about a missing label names at most so many of the event's fields.
const MOST_LISTED_FIELDS: usize = 30;

/// A survey sees so many characters of a string.
pub const SURVEYED_CHARACTERS: usize = 800;

/// A format with columns calls [`Self::set`] and [`Self::feature`] for each cell. A format with nested values starts
/// from [`Self::root`] instead.
pub struct Draft<'a> {
    pub(super) rules: &'a Rules,
    pub(super) event: OpenEvent<'a>,
    pub(super) roles: Roles,
    pub(super) watched: &'a mut [Watched],
    pub(super) fields: &'a mut Fields,
    pub(super) buffers: &'a mut RunBuffers,
    columns: Cursor,
    purpose: Purpose,
    /// The first bad feature. Reading goes on, since a later `x` can show that it was no feature.
    pub(super) fault: Option<Rejection>,
}

impl<'a> Draft<'a> {
    #[inline(always)]
    pub(super) fn new(
        rules: &'a Rules,
        watched: &'a mut [Watched],
        fields: &'a mut Fields,
        buffers: &'a mut RunBuffers,
        event: OpenEvent<'a>,
        purpose: Purpose,
    ) -> Self {
        watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        fields.begin_event();
        let columns = fields.enter(FieldId::COLUMNS);
        Self { rules, event, roles: Roles::default(), watched, fields, buffers, columns, purpose, fault: None }
    }

    #[inline(always)]
    pub fn spelling(&self) -> Spelling {
        self.rules.settings.spelling()
    }

    /// Whether an object has had a key twice.
    pub fn has_repeat(&self) -> bool {
        self.fields.has_repeat
    }

    /// Whether the event will be refused unless a label follows.
    #[inline(always)]
    pub(super) fn lacks_label(&self) -> bool {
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
        for field in self.fields.top_level().chain(of_features).map(quoted) {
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
        let field = self.fields.find(&mut self.columns, Step::Key(name.into()));
        self.add_value(field, value, None);
    }

    /// Gives a category that counts `weight` times.
    pub fn weighted_category(&mut self, field: &str, category: &str, weight: f64) {
        let before = self.event.features().len();
        self.feature(field, Scalar::text(category));
        let limit = self.rules.max_magnitude;
        if let Some(feature) = self.event.features_mut().get_mut(before) {
            feature.value *= weight;
            if feature.value.abs() > limit {
                self.refuse_named(field, Reason::BadFeature, format_args!("is beyond ±{limit:e}"));
            }
        }
    }

    /// Takes back all that has been given.
    pub fn clear(&mut self) {
        self.event.discard();
        self.roles = Roles::default();
        self.watched.iter_mut().for_each(|value| value.set(Scalar::Null));
        self.fields.begin_event();
        self.fault = None;
    }

    /// Once the event has had an `x`, the fields beside it give none.
    #[inline(always)]
    pub(super) fn takes_features_of(&self, rule: &Rule) -> bool {
        rule.reading != Reading::Ignored && (rule.is_in_x || !self.roles.has(Role::Features))
    }

    /// Adds the feature that a value gives, if any. `item` is its index, if the field is a list.
    #[inline(always)]
    pub(super) fn add_value(&mut self, field: FieldId, value: Scalar<'_>, item: Option<u32>) {
        let rule = &self.fields.get(field).rule;
        if !self.takes_features_of(rule) {
            return;
        }
        match (value, rule.reading) {
            (Scalar::Null, _) => {}
            (Scalar::Text(text), Reading::Numeric | Reading::LearnedNumber) => {
                self.add_quoted_number(field, text, item)
            }
            (_, Reading::Truth { is_short }) => self.add_truth(field, value, is_short),
            (Scalar::Text(text), _) => self.add_text(field, text),
            (_, Reading::Categorical) => self.add_as_category(field, value),
            (Scalar::Bool(truth), _) => self.add_number(field, f64::from(truth), item),
            (Scalar::Signed(number), _) => self.add_number(field, number as f64, item),
            (Scalar::Unsigned(number), _) => self.add_number(field, number as f64, item),
            (Scalar::Float(number), _) => self.add_number(field, number, item),
        }
    }

    #[inline(always)]
    fn add_number(&mut self, field: FieldId, number: f64, item: Option<u32>) {
        match item {
            Some(index) => self.fields.note_item(field, index as usize),
            None if self.fields.get(field).is_news[Form::Bare as usize] => self.fields.note_form(field, Form::Bare),
            None => {}
        }
        let limit = self.rules.max_magnitude;
        if number.abs() > limit {
            let problem = format_args!(
                "is beyond ±{limit:e}; if it is an id, list it in input.categorical, and if a time, name it in input.time"
            );
            return self.refuse(field, Reason::BadFeature, problem);
        }
        let name = self.fields.name(field);
        let pushed = self.event.push(number, |names| {
            let start = names.len();
            name.append_to(names);
            if let Some(index) = item {
                names.push(b'.');
                names.extend(itoa::Buffer::new().format(index).bytes());
            }
            names.len() - start
        });
        if let Err(unfit) = pushed {
            self.refuse(field, unfit.reason(), unfit);
        }
    }

    #[inline(never)]
    fn add_quoted_number(&mut self, field: FieldId, text: Span<'_>, item: Option<u32>) {
        match spelling::as_number(text.text()) {
            AsNumber::Number(number) => self.add_number(field, number, item),
            AsNumber::Absent => {}
            AsNumber::Other if self.fields.get(field).rule.reading == Reading::LearnedNumber => {
                self.add_text(field, text)
            }
            AsNumber::Other => {
                let problem = format_args!("is {}, but input.numeric lists it", quoted(text.text()));
                self.refuse(field, Reason::BadFeature, problem);
            }
        }
    }

    #[inline(never)]
    fn add_truth(&mut self, field: FieldId, value: Scalar<'_>, is_short: bool) {
        value.spelled(|text| match spelling::as_number(text.text()) {
            AsNumber::Number(truth @ (0.0 | 1.0)) => {
                self.add_category(field, spelling::spellings_of(truth == 1.0)[usize::from(is_short)].into());
            }
            _ => self.add_text(field, text),
        });
    }

    #[inline(always)]
    fn add_text(&mut self, field: FieldId, text: Span<'_>) {
        if self.fields.get(field).is_news[Form::Quoted as usize] && text.is_number() {
            self.fields.note_form(field, Form::Quoted);
        }
        let is_cut = text.length > SURVEYED_CHARACTERS && self.rules.is_survey;
        if is_cut || spelling::may_change(text.bytes()) {
            let text = self.spelling().of(if is_cut { shortened(text.text()) } else { text.text() });
            self.add_category(field, (*text).into());
        } else {
            self.add_category(field, text);
        }
    }

    #[inline(never)]
    fn add_as_category(&mut self, field: FieldId, value: Scalar<'_>) {
        value.spelled(|text| self.add_category(field, text));
    }

    #[inline(always)]
    fn add_category(&mut self, field: FieldId, text: Span<'_>) {
        let name = self.fields.name(field);
        let pushed = self.event.push(1.0, |names| {
            Span { length: name.length + "=".len(), ..name }.append_to(names);
            text.append_to(names);
            name.length
        });
        if let Err(unfit) = pushed {
            self.refuse(field, unfit.reason(), unfit);
        }
    }

    #[cold]
    fn refuse(&mut self, field: FieldId, reason: Reason, problem: impl Display) {
        if self.fault.is_none() {
            let name = self.fields.name(field).text().to_owned();
            self.refuse_named(&name, reason, problem);
        }
    }

    /// Notes a fault in a field, unless there has been one before.
    #[cold]
    pub(super) fn refuse_named(&mut self, field: &str, reason: Reason, problem: impl Display) {
        self.fault.get_or_insert_with(|| Rejection::new(reason, format!("the field {} {problem}", quoted(field))));
    }
}

fn shortened(text: &str) -> &str {
    text.char_indices().nth(SURVEYED_CHARACTERS).map_or(text, |(end, _)| &text[..end])
}
