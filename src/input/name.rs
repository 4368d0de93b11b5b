//! The name of a coefficient: a field, and which part of it is meant.
//!
//! A name carries where its field ends, so a field or a value may hold any text. Text alone becomes a name in two places:
//! [`StoredName::read`] for what files hold, and [`NameBuf::typed`] for what users write.

use std::{borrow::Cow, ops::Range, sync::Arc};

use serde::{Serialize, Serializer};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// The field that says which look at its impression a record is, under `join.first_look`.
pub const LOOK: &str = "(look)";
const OTHER: &str = "(other)";
/// How a value that is itself "(other)" is shown, beside its field's shared name.
const QUOTED_OTHER: &str = "\"(other)\"";
/// Starts a stored name that its text alone would misread. The kind's letter, the field's length and a colon follow.
const MARK: char = '\0';

/// The hash by which a name is looked up: that of `price`, or of `site=news`.
///
/// Names are not compared: with 64 bits, a billion distinct names against a table of 20,000 collide
/// with a probability of one in a million.
#[inline(always)]
pub fn key_of(text: impl AsRef<[u8]>) -> u64 {
    xxh3_64(text.as_ref())
}

/// Where one name lies, of some that follow each other in a text and have these `ends`.
#[inline(always)]
pub fn range_among(ends: &[u32], index: usize) -> Range<usize> {
    ends.get(index.wrapping_sub(1)).map_or(0, |&start| start as usize)..ends[index] as usize
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NameKind {
    /// `price`, or the intercept.
    Number,
    /// `site=news`.
    Value,
    /// `site=(other)`, which stands for all of the field's values that have no column.
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name<'a> {
    text: &'a str,
    field_length: u32,
    kind: NameKind,
}

/// A [`Name`] that owns its text. A clone shares it.
#[derive(Clone, Debug, PartialEq)]
pub struct NameBuf {
    text: Arc<str>,
    field_length: u32,
    kind: NameKind,
}

/// A name as checkpoints and the tail hold it. Nearly always that is its text.
#[derive(Clone, Copy, Default)]
pub struct StoredName<'a>(pub &'a str);

impl<'a> Name<'a> {
    /// The constant feature.
    pub const INTERCEPT: Name<'static> = Name::number("(intercept)");

    pub const fn number(field: &'a str) -> Self {
        Self { text: field, field_length: field.len() as u32, kind: NameKind::Number }
    }

    /// `text` is a field of so many bytes, and unless this is a number, `=` and a value.
    #[inline]
    pub fn new(text: &'a str, field_length: usize, kind: NameKind) -> Self {
        debug_assert_eq!(text.as_bytes().get(field_length), (kind != NameKind::Number).then_some(&b'='));
        Self { text, field_length: field_length as u32, kind }
    }

    #[inline]
    pub fn text(self) -> &'a str {
        self.text
    }

    #[inline]
    pub fn kind(self) -> NameKind {
        self.kind
    }

    #[inline]
    pub fn is_number(self) -> bool {
        self.kind == NameKind::Number
    }

    #[inline]
    pub fn is_shared(self) -> bool {
        self.kind == NameKind::Shared
    }

    /// `site` for `site=news`, and `price` for `price`.
    #[inline]
    pub fn field(self) -> &'a str {
        &self.text[..self.field_length as usize]
    }

    /// The same, but `None` for a number.
    #[inline]
    pub fn category(self) -> Option<&'a str> {
        (!self.is_number()).then(|| self.field())
    }

    /// `news` for `site=news`; `None` for a number.
    #[inline]
    pub fn value(self) -> Option<&'a str> {
        self.text.get(self.field_length as usize + 1..)
    }

    /// A shared name has a key apart, since an event may have a value that is spelled like it.
    #[inline]
    pub fn key(self) -> u64 {
        if self.is_shared() { xxh3_64_with_seed(self.text.as_bytes(), 1) } else { key_of(self.text) }
    }

    /// `site=(other)` for `site=news`. A number has no shared name, and nor has a shared name.
    pub fn shared(self) -> Option<NameBuf> {
        (self.kind == NameKind::Value)
            .then(|| NameBuf { kind: NameKind::Shared, ..NameBuf::value(self.field(), OTHER) })
    }

    /// As users see it and write it.
    pub fn shown(self) -> Cow<'a, str> {
        if self.kind == NameKind::Value && self.value() == Some(OTHER) {
            format!("{}={QUOTED_OTHER}", self.field()).into()
        } else {
            self.text.into()
        }
    }

    /// The text of its [`StoredName`].
    #[inline]
    pub fn stored(self) -> Cow<'a, str> {
        let has_plain_field = !self.field().bytes().any(|byte| byte == b'=') && !self.text.starts_with(MARK);
        let reads_as_shared = self.value() == Some(OTHER);
        if has_plain_field && reads_as_shared == self.is_shared() { self.text.into() } else { self.marked().into() }
    }

    #[cold]
    fn marked(self) -> String {
        let letter = match self.kind {
            NameKind::Number => 'n',
            NameKind::Value => 'v',
            NameKind::Shared => 's',
        };
        format!("{MARK}{letter}{}:{}", self.field_length, self.text)
    }

    /// The usual reading, in which the field ends at the first `=`.
    #[inline]
    fn of_text(text: &'a str) -> Self {
        // Fields are short, and a plain loop finds their end several times as fast as `find`.
        match text.bytes().position(|byte| byte == b'=') {
            None => Self::number(text),
            Some(end) if &text[end + 1..] == OTHER => Self::new(text, end, NameKind::Shared),
            Some(end) => Self::new(text, end, NameKind::Value),
        }
    }

    /// What follows the [`MARK`].
    fn of_marked(marked: &'a str) -> Option<Self> {
        let (shape, text) = marked.split_once(':')?;
        let (letter, field_length) = shape.split_at_checked(1)?;
        let field_length: usize = field_length.parse().ok()?;
        let kind = match (letter, text.as_bytes().get(field_length)) {
            ("n", None) if field_length == text.len() => NameKind::Number,
            ("v", Some(b'=')) => NameKind::Value,
            ("s", Some(b'=')) => NameKind::Shared,
            _ => return None,
        };
        Some(Self::new(text, field_length, kind))
    }
}

impl Serialize for Name<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&self.shown())
    }
}

impl NameBuf {
    pub fn value(field: &str, value: &str) -> Self {
        Name::new(&[field, "=", value].concat(), field.len(), NameKind::Value).into()
    }

    /// What a user means by a name as it is [shown](Name::shown). Its field is the longest that `is_field` knows, or else
    /// ends at the first `=`.
    pub fn typed(text: &str, is_field: impl Fn(&str) -> bool) -> Self {
        let ends = || text.match_indices('=').map(|(end, _)| end);
        let known = ends().chain([text.len()]).rfind(|&end| is_field(&text[..end]));
        let end = known.or_else(|| ends().next()).unwrap_or(text.len());
        match text.get(end + 1..) {
            None => Name::number(text).into(),
            Some(OTHER) => Name::new(text, end, NameKind::Shared).into(),
            Some(QUOTED_OTHER) => Self::value(&text[..end], OTHER),
            Some(_) => Name::new(text, end, NameKind::Value).into(),
        }
    }

    #[inline]
    pub fn as_name(&self) -> Name<'_> {
        Name { text: &self.text, field_length: self.field_length, kind: self.kind }
    }
}

impl From<Name<'_>> for NameBuf {
    fn from(Name { text, field_length, kind }: Name<'_>) -> Self {
        Self { text: text.into(), field_length, kind }
    }
}

impl<'a> StoredName<'a> {
    /// Whether it may differ from the name's text.
    #[inline]
    pub fn is_marked(self) -> bool {
        self.0.starts_with(MARK)
    }

    #[inline]
    pub fn read(self) -> Name<'a> {
        self.0.strip_prefix(MARK).and_then(Name::of_marked).unwrap_or_else(|| Name::of_text(self.0))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const AWKWARD: &str = r"(=|:|\x00|n|v|1|é|\(other\)){0,5}";

    proptest! {
        #[test]
        fn any_field_and_value_come_back_from_their_stored_form(field in AWKWARD, value in AWKWARD) {
            let of_value = NameBuf::value(&field, &value);
            let shared = of_value.as_name().shared().unwrap();
            for name in [Name::number(&field), of_value.as_name(), shared.as_name()] {
                let stored = name.stored();
                prop_assert_eq!(StoredName(&stored).read(), name);
                prop_assert_eq!(name.field(), &field);
                prop_assert_eq!(NameBuf::typed(&name.shown(), |known| known == field), name.into());
            }
            prop_assert_ne!(of_value.as_name().key(), shared.as_name().key());
        }
    }

    #[test]
    fn an_ordinary_name_is_stored_as_its_text() {
        for (text, field, kind) in [
            ("price", "price", NameKind::Number),
            ("url=/a?b=c", "url", NameKind::Value),
            ("site=(other)", "site", NameKind::Shared),
        ] {
            let name = StoredName(text).read();
            assert_eq!((name.field(), name.kind(), &*name.stored()), (field, kind, text));
        }
    }
}
