//! A short cut for the commonest events: flat ones, with no faults.
//!
//! A format's own reader gives the fields to a [`FlatEvent`]. That gives up on anything unusual, and never says why: each
//! of its steps returns `None`. The general reader then reads the message, and property tests hold the two to the same
//! results.

use crate::input::event::{
    Draft, Field, FlatFeature, Form, MessageKind, Reading, Role, Rule, SPAN, Scalar, Scope, Span,
};

/// A stream's events are mostly alike, so after one that is not flat, this many go straight to the general reader.
const PAUSE: usize = 15;
/// Up to this many digits a whole number fits 64 bits, so its category is spelled just as it was written.
const MOST_EXACT_DIGITS: usize = 18;

#[derive(Clone, Copy)]
pub enum FlatValue<'t> {
    Null,
    Bool(bool),
    Whole(i64),
    /// It must be finite.
    Float(f64),
    /// A number, with its text.
    Spelled(f64, Span<'t>),
    /// It must be UTF-8.
    Text(Span<'t>),
}

/// What a key's value is for.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Its rule is the one that holds at this key.
    field: Field,
    /// Of its name, which has been written.
    length: usize,
}

impl Entry {
    /// Whether it is the field that holds all the features, which must be [entered](FlatEvent::enter_x).
    #[inline(always)]
    pub fn is_x(&self) -> bool {
        self.field.rule.role == Some(Role::Features)
    }
}

/// The features so far.
#[derive(Clone, Default)]
struct Features {
    /// Their names fill the first `written` bytes. The later ones mean nothing.
    names: Vec<u8>,
    written: usize,
    all: Vec<FlatFeature>,
}

/// What is kept from one message to the next.
#[derive(Clone, Default)]
pub struct FlatReader {
    features: Features,
    /// How many more messages it passes over.
    pub(super) pause: usize,
}

impl FlatReader {
    /// Gives the draft the fields that `fill` finds in a message. Returns false, with the draft still
    /// empty, if this is no message for it.
    #[inline(always)]
    pub fn read(&mut self, draft: &mut Draft<'_>, fill: impl FnOnce(&mut FlatEvent<'_, '_>) -> Option<()>) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            return false;
        }
        self.features.all.clear();
        self.features.written = 0;
        let mut event =
            FlatEvent { object: draft.fields.begin_object(), draft, features: &mut self.features, has_x: false };
        let is_flat = fill(&mut event).is_some() && event.finish();
        if !is_flat {
            draft.clear();
            self.pause = PAUSE;
        }
        is_flat
    }
}

pub struct FlatEvent<'r, 'a> {
    features: &'r mut Features,
    draft: &'r mut Draft<'a>,
    /// One number serves the event and its `x`, since their scopes differ.
    object: u64,
    has_x: bool,
}

impl FlatEvent<'_, '_> {
    /// The name must be UTF-8. Its value must come next.
    #[inline(always)]
    pub fn key(&mut self, name: Span<'_>, scope: Scope) -> Entry {
        let mut field = self.draft.fields.find_key(name, self.object, scope);
        match scope {
            Scope::X => field.rule = Rule { role: None, watched: None, ..field.rule },
            Scope::Event if self.has_x || field.rule.is_featureless => field.rule.reading = Reading::Ignored,
            Scope::Event => {}
        }
        self.features.write(self.features.written, name);
        Entry { field, length: name.length }
    }

    /// For an entry whose value is an object or a list.
    #[inline(always)]
    pub fn enter_x(&mut self, entry: Entry) -> Option<()> {
        let Rule { watched, is_leaf, .. } = entry.field.rule;
        // Features that came before would have to be taken back.
        if !entry.is_x() || watched.is_some() || !is_leaf || self.has_x || !self.features.all.is_empty() {
            return None;
        }
        self.has_x = true;
        self.draft.begin_x();
        Some(())
    }

    /// For an `x` that is a list. Its items are named `x0`, `x1` and so on.
    #[inline(always)]
    pub fn item(&mut self, index: usize, value: FlatValue<'_>) -> Option<()> {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(index);
        // It is put together in a register: bytes that were stored one by one are slow to read as a whole.
        let name = digits.bytes().rfold(0, |later, digit| later << 8 | u128::from(digit)) << 8 | u128::from(b'x');
        let entry = self.key(Span { onwards: &name.to_le_bytes(), length: 1 + digits.len() }, Scope::X);
        self.value(entry, value)
    }

    #[inline(always)]
    pub fn value(&mut self, entry: Entry, value: FlatValue<'_>) -> Option<()> {
        let Rule { reading, role, watched, .. } = entry.field.rule;
        if let Some(number) = watched {
            self.draft.watch(number as usize, value.exact_scalar()?);
        }
        match (role, reading, value) {
            (Some(Role::Features), ..) => return None,
            (Some(role), ..) => self.draft.set(role, value.scalar()?),
            (_, Reading::Ignored, _) | (.., FlatValue::Null) => {}
            (_, Reading::Numeric, FlatValue::Text(text)) => self.features.push_quoted_number(entry.length, text)?,
            (.., FlatValue::Text(text)) => self.category(entry, text),
            (_, Reading::Categorical, _) => self.features.push_numbered_category(entry.length, value)?,
            (.., FlatValue::Bool(truth)) => self.number(entry, truth.into()),
            (.., FlatValue::Whole(number)) => self.number(entry, number as f64),
            (.., FlatValue::Float(number) | FlatValue::Spelled(number, _)) => self.number(entry, number),
        }
        Some(())
    }

    #[inline(always)]
    fn category(&mut self, Entry { field, length }: Entry, text: Span<'_>) {
        if field.is_news(Form::Quoted) && text.is_number() {
            self.draft.fields.note_form(field.id, Form::Quoted, self.features.open_name(length));
        }
        self.features.push_category(length, text);
    }

    #[inline(always)]
    fn number(&mut self, Entry { field, length }: Entry, number: f64) {
        if field.is_news(Form::Bare) {
            self.draft.fields.note_form(field.id, Form::Bare, self.features.open_name(length));
        }
        self.features.push(length, length, number);
    }

    #[inline(always)]
    fn finish(self) -> bool {
        // The general reader knows what to say of a missing label.
        let lacks_label = self.draft.lacks_label() && self.draft.kind() == MessageKind::Event;
        // The names are hashed only now: one that was written a moment ago, in pieces, is slow to read as a whole.
        !self.draft.fields.has_repeat && !lacks_label && self.draft.add_flat(&self.features.names, &self.features.all)
    }
}

/// Each `field` is the length of the field's name, which has been written.
impl Features {
    fn open_name(&self, field: usize) -> &[u8] {
        &self.names[self.written..][..field]
    }

    #[inline(always)]
    fn write(&mut self, start: usize, text: Span<'_>) {
        match (text.onwards.first_chunk::<SPAN>(), self.names.get_mut(start..).and_then(<[u8]>::first_chunk_mut)) {
            (Some(span), Some(room)) if text.length <= SPAN => *room = *span,
            _ => self.write_exactly(start, text.bytes()),
        }
    }

    #[inline(never)]
    fn write_exactly(&mut self, start: usize, text: &[u8]) {
        let end = start + text.len();
        if self.names.len() < end + SPAN {
            self.names.resize(end + SPAN, 0);
        }
        self.names[start..end].copy_from_slice(text);
    }

    #[inline(always)]
    fn push_category(&mut self, field: usize, text: Span<'_>) {
        let field_end = self.written + field;
        self.write(field_end + 1, text);
        self.names[field_end] = b'=';
        self.push(field, field + 1 + text.length, 1.0);
    }

    #[inline(always)]
    fn push_numbered_category(&mut self, field: usize, value: FlatValue<'_>) -> Option<()> {
        let is_exact = |digits: &[u8]| digits.len() <= MOST_EXACT_DIGITS && digits.iter().all(u8::is_ascii_digit);
        match value {
            FlatValue::Spelled(_, digits) if is_exact(digits.bytes()) => self.push_category(field, digits),
            FlatValue::Whole(number) => {
                self.push_category(field, Span::whole(itoa::Buffer::new().format(number).as_bytes()));
            }
            _ => self.push_category(field, Span::whole(value.exact_scalar()?.to_string().as_bytes())),
        }
        Some(())
    }

    fn push_quoted_number(&mut self, field: usize, text: Span<'_>) -> Option<()> {
        let text = text.text()?.trim();
        if !text.is_empty() {
            self.push(field, field, text.parse().ok().filter(|number: &f64| number.is_finite())?);
        }
        Some(())
    }

    #[inline(always)]
    fn push(&mut self, field: usize, name: usize, value: f64) {
        self.all.push(FlatFeature { value, field_length: field as u32, name_length: name as u32 });
        self.written += name;
    }
}

impl<'t> FlatValue<'t> {
    #[inline(always)]
    fn scalar(self) -> Option<Scalar<'t>> {
        Some(match self {
            Self::Null => Scalar::Null,
            Self::Bool(truth) => Scalar::Bool(truth),
            Self::Whole(number) => u64::try_from(number).map_or(Scalar::Signed(number), Scalar::Unsigned),
            Self::Float(number) | Self::Spelled(number, _) => Scalar::Float(number),
            Self::Text(text) => Scalar::Text(text.text()?),
        })
    }

    /// The same for a value that may be an id, which can lie above 2⁵³.
    fn exact_scalar(self) -> Option<Scalar<'t>> {
        let Self::Spelled(number, digits) = self else { return self.scalar() };
        let digits = digits.text()?;
        let whole = digits.parse().map(Scalar::Unsigned).or_else(|_| digits.parse().map(Scalar::Signed));
        // Only a float keeps the sign of -0.
        Some(whole.ok().filter(|_| digits != "-0").unwrap_or(Scalar::Float(number)))
    }
}
