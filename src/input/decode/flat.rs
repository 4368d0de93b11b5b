//! A short cut for the commonest events: flat ones, with no faults.
//!
//! A format's own reader gives the fields to a [`FlatEvent`]. That gives up on anything unusual, and never says why: each
//! of its steps returns `None`. The general reader then reads the message, and property tests hold the two to the same
//! results.

use super::keys::KeySet;
use crate::input::event::{Draft, FieldDigest, FlatFeature, MessageKind, Role, RoleTree, Rules, Scalar};

/// A stream's events are mostly alike, so after one that is not flat, this many go straight to the general reader.
const PAUSE: usize = 15;
/// Up to this many digits a whole number fits 64 bits, so its category is spelled just as it was written.
const MOST_EXACT_DIGITS: usize = 18;
/// A copy of this fixed length needs no call, so short texts are written as so many bytes, of which the last mean nothing.
pub const SPAN: usize = 16;

/// The two sets in which no key may repeat.
const TOP_LEVEL: u64 = 0;
const FEATURES: u64 = 1;

/// The first `length` bytes of `onwards`. They are quicker to handle if more follow.
#[derive(Clone, Copy)]
pub struct Span<'t> {
    pub onwards: &'t [u8],
    pub length: usize,
}

impl<'t> Span<'t> {
    #[inline(always)]
    pub fn whole(bytes: &'t [u8]) -> Self {
        Self { onwards: bytes, length: bytes.len() }
    }

    #[inline(always)]
    pub fn bytes(self) -> &'t [u8] {
        &self.onwards[..self.length]
    }

    #[inline(always)]
    fn text(self) -> Option<&'t str> {
        std::str::from_utf8(self.bytes()).ok()
    }
}

/// A field's name, in the three forms that are needed of it.
#[derive(Clone, Copy)]
pub struct Key<'t> {
    pub name: &'t str,
    pub span: Span<'t>,
    pub digest: FieldDigest,
}

impl<'t> Key<'t> {
    /// `onwards` starts with the name.
    #[inline(always)]
    pub fn new(name: &'t str, onwards: &'t [u8]) -> Self {
        Self { name, span: Span { onwards, length: name.len() }, digest: FieldDigest::of_start(onwards, name.len()) }
    }
}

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
    /// The number of the watched field that it is.
    watched: Option<usize>,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
enum Purpose {
    Nothing,
    Role(Role),
    /// The field's name has been written.
    Feature(Field),
}

#[derive(Clone, Copy)]
struct Field {
    digest: FieldDigest,
    length: u32,
    listing: Listing,
}

/// Which of the `[input]` settings names a field.
#[derive(Clone, Copy, PartialEq)]
enum Listing {
    Unlisted,
    Categorical,
    Numeric,
}

impl Entry {
    pub const UNUSED: Self = Self { watched: None, purpose: Purpose::Nothing };

    /// Whether it is the field that holds all the features, which must be [entered](FlatEvent::enter_x).
    #[inline(always)]
    pub fn is_x(&self) -> bool {
        matches!(self.purpose, Purpose::Role(Role::Features))
    }
}

/// The features so far.
#[derive(Clone, Default)]
pub(super) struct Features {
    /// Their names fill the first `written` bytes. The later ones mean nothing.
    pub names: Vec<u8>,
    pub written: usize,
    pub all: Vec<FlatFeature>,
}

/// What is kept from one message to the next.
#[derive(Clone, Default)]
pub struct FlatReader {
    features: Features,
    keys: KeySet,
    /// How many more messages it passes over.
    pub(super) pause: usize,
}

impl FlatReader {
    /// Gives the draft the fields that `fill` finds in a message of so many bytes. Returns false, with the draft still
    /// empty, if this is no message for it.
    #[inline(always)]
    pub fn read(
        &mut self,
        bytes: usize,
        draft: &mut Draft<'_>,
        fill: impl FnOnce(&mut FlatEvent<'_, '_>) -> Option<()>,
    ) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            return false;
        } else if draft.is_looking_out() {
            return false;
        }
        self.keys.begin(bytes);
        self.features.all.clear();
        self.features.written = 0;
        let Self { features, keys, .. } = self;
        let mut event = FlatEvent { rules: draft.rules(), draft, features, keys, has_x: false, has_keys: false };
        let is_flat = fill(&mut event).is_some() && event.finish();
        if !is_flat {
            draft.clear();
            self.pause = PAUSE;
        }
        is_flat
    }
}

pub struct FlatEvent<'r, 'a> {
    pub(super) rules: &'a Rules,
    pub(super) features: &'r mut Features,
    draft: &'r mut Draft<'a>,
    keys: &'r mut KeySet,
    has_x: bool,
    /// Whether the features are the entries of an object `x`, whose keys have not been looked at yet.
    has_keys: bool,
}

impl FlatEvent<'_, '_> {
    /// For a key of the event itself. Its value must come next.
    #[inline(always)]
    pub fn top_key(&mut self, key: Key<'_>) -> Option<Entry> {
        self.keys.insert(TOP_LEVEL, key.digest);
        let place = self.rules.roles().child(key.name.as_bytes());
        let purpose = match place.and_then(RoleTree::role) {
            Some(Role::Features) if !place?.is_leaf() => return None,
            Some(role) => Purpose::Role(role),
            None if self.has_x || place.is_some_and(RoleTree::is_featureless) => Purpose::Nothing,
            None => self.feature_key(key).purpose,
        };
        Some(Entry { watched: place.and_then(RoleTree::watched), purpose })
    }

    /// For an entry whose value is an object or a list.
    #[inline(always)]
    pub fn enter_x(&mut self, entry: Entry) -> Option<()> {
        // Features that came before would have to be taken back.
        if !entry.is_x() || entry.watched.is_some() || self.has_x || !self.features.all.is_empty() {
            return None;
        }
        self.has_x = true;
        self.has_keys = true;
        self.draft.begin_x();
        Some(())
    }

    /// For a key within `x`. Its value must come next.
    #[inline(always)]
    pub fn feature_key(&mut self, key: Key<'_>) -> Entry {
        let listing = match self.rules {
            rules if !rules.singles_out_fields() => Listing::Unlisted,
            rules if !rules.wants(key.name) => {
                self.keys.insert(FEATURES, key.digest);
                return Entry::UNUSED;
            }
            rules if rules.is_categorical(key.name) => Listing::Categorical,
            rules if rules.is_numeric(key.name) => Listing::Numeric,
            _ => Listing::Unlisted,
        };
        self.features.write(self.features.written, key.span);
        let field = Field { digest: key.digest, length: key.span.length as u32, listing };
        Entry { watched: None, purpose: Purpose::Feature(field) }
    }

    /// For an `x` that is a list. Its items are named `x0`, `x1` and so on.
    #[inline(always)]
    pub fn item(&mut self, index: usize, number: f64) -> Option<()> {
        if self.rules.singles_out_fields() {
            return None;
        }
        self.has_keys = false;
        self.features.push_item(index, number);
        Some(())
    }

    #[inline(always)]
    pub fn value(&mut self, entry: Entry, value: FlatValue<'_>) -> Option<()> {
        if let Some(field) = entry.watched {
            self.draft.watch(field, value.exact_scalar()?);
        }
        match entry.purpose {
            Purpose::Nothing => {}
            Purpose::Role(Role::Features) => return None,
            Purpose::Role(role) => self.draft.set(role, value.scalar()?),
            Purpose::Feature(field) => self.feature(field, value)?,
        }
        Some(())
    }

    #[inline(always)]
    fn feature(&mut self, field: Field, value: FlatValue<'_>) -> Option<()> {
        match value {
            FlatValue::Null => self.keys.insert(FEATURES, field.digest),
            FlatValue::Text(_) if field.listing == Listing::Numeric => return None,
            FlatValue::Text(text) => self.features.push_category(field, text),
            _ if field.listing == Listing::Categorical => self.numbered_category(field, value)?,
            FlatValue::Bool(truth) => self.features.push(field, field.length, truth.into()),
            FlatValue::Whole(number) => self.features.push(field, field.length, number as f64),
            FlatValue::Float(number) | FlatValue::Spelled(number, _) => self.features.push(field, field.length, number),
        }
        Some(())
    }

    fn numbered_category(&mut self, field: Field, value: FlatValue<'_>) -> Option<()> {
        let is_exact = |digits: &[u8]| digits.len() <= MOST_EXACT_DIGITS && digits.iter().all(u8::is_ascii_digit);
        let mut buffer = itoa::Buffer::new();
        let digits = match value {
            FlatValue::Whole(number) => Span::whole(buffer.format(number).as_bytes()),
            FlatValue::Spelled(_, digits) if is_exact(digits.bytes()) => digits,
            _ => return None,
        };
        self.features.push_category(field, digits);
        Some(())
    }

    #[inline(always)]
    fn finish(self) -> bool {
        let Features { names, all, .. } = self.features;
        if self.has_keys {
            self.keys.insert_all(FEATURES, all.iter().map(|feature| feature.field));
        }
        // The general reader knows what to say of a missing label.
        let lacks_label = self.draft.lacks_label() && self.draft.kind() == MessageKind::Event;
        // The names are hashed only now: one that was written a moment ago, in pieces, is slow to read as a whole.
        !self.keys.has_repeat && !lacks_label && self.draft.add_flat(names, all)
    }
}

impl Features {
    #[inline(always)]
    pub fn make_room(&mut self, bytes: usize) {
        if self.names.len() < bytes {
            self.names.resize(bytes, 0);
        }
    }

    /// Leaves room for at least one more byte.
    #[inline(always)]
    fn write(&mut self, start: usize, text: Span<'_>) {
        self.make_room(start + text.length + SPAN);
        match text.onwards.first_chunk::<SPAN>() {
            Some(span) if text.length <= SPAN => self.names[start..start + SPAN].copy_from_slice(span),
            _ => self.names[start..start + text.length].copy_from_slice(text.bytes()),
        }
    }

    #[inline(always)]
    fn push_category(&mut self, field: Field, text: Span<'_>) {
        let field_end = self.written + field.length as usize;
        self.names[field_end] = b'=';
        self.write(field_end + 1, text);
        self.push(field, field.length + 1 + text.length as u32, 1.0);
    }

    #[inline(always)]
    fn push_item(&mut self, index: usize, number: f64) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(index);
        let end = self.written + 1 + digits.len();
        self.make_room(end);
        let name = &mut self.names[self.written..end];
        name[0] = b'x';
        name[1..].iter_mut().zip(digits.bytes()).for_each(|(byte, digit)| *byte = digit);
        let field = Field { digest: FieldDigest::of(name), length: name.len() as u32, listing: Listing::Unlisted };
        self.push(field, field.length, number);
    }

    #[inline(always)]
    fn push(&mut self, field: Field, name_length: u32, value: f64) {
        self.all.push(FlatFeature { value, field: field.digest, field_length: field.length, name_length });
        self.written += name_length as usize;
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
        Some(whole.unwrap_or(Scalar::Float(number)))
    }
}
