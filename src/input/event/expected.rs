//! The hot path: a run of keys that come as they did before, each with a short value that is simply a feature.
//!
//! It gives what [`Draft::key`] and [`Draft::value`] would, and declines all else. It holds the buffers itself and makes
//! no call, so that the compiler can keep them in registers.

use super::{
    draft::Draft,
    events::Feature,
    fields::{Cursor, FieldId, Fields, Form, GUESSES, PREFIX},
    nested::Object,
    open::{MAX_BYTES_OF_NAMES, MAX_FEATURES, OpenEvent},
    rules::Reading,
    span::{SPAN, Span},
};

/// A value has at most so many bytes.
pub const SHORT: usize = 32;

/// Dropping it gives the buffers back.
pub struct ExpectedKeys<'d, 'a> {
    event: &'d mut OpenEvent<'a>,
    fields: &'d mut Fields,
    cursor: &'d mut Cursor,
    names: Vec<u8>,
    features: Vec<Feature>,
    most_features: usize,
    limit: f64,
}

/// The first `length` of the bytes.
#[derive(Clone, Copy)]
pub struct ShortValue<'t> {
    pub bytes: &'t [u8; SHORT],
    pub length: usize,
    /// `None` for a text.
    pub number: Option<f64>,
}

impl<'a> Draft<'a> {
    /// `None` unless the object's next key may well be taken so.
    #[inline(always)]
    pub fn expected_keys<'d>(&'d mut self, Object(cursor): &'d mut Object) -> Option<ExpectedKeys<'d, 'a>> {
        let first = self.fields.get(cursor.expected);
        let has_room = self.event.events.names.len() - self.event.names_start < MAX_BYTES_OF_NAMES / 2;
        if first.prefix_length == 0 || !self.takes_features_of(&first.rule) || !has_room {
            return None;
        }
        let features = std::mem::take(&mut self.event.events.features);
        Some(ExpectedKeys {
            names: std::mem::take(&mut self.event.events.names),
            most_features: features.capacity().min(self.event.features_start + MAX_FEATURES),
            features,
            limit: self.rules.max_magnitude,
            event: &mut self.event,
            fields: self.fields,
            cursor,
        })
    }
}

impl ExpectedKeys<'_, '_> {
    /// Of the fields that should come next, the first whose key these bytes start with, and whose length `ends_key`
    /// accepts.
    #[inline(always)]
    pub fn find(&self, bytes: &[u8; SPAN], ends_key: impl Fn(usize) -> bool) -> Option<(FieldId, usize)> {
        let mut id = self.cursor.expected;
        for _ in 0..GUESSES {
            let known = self.fields.get(id);
            if known.shared_length(bytes) >= known.length && ends_key(known.length) {
                return Some((id, known.length));
            }
            id = known.next;
        }
        None
    }

    /// `None`, with nothing changed, if the key and its value must be given in the usual way.
    #[inline(always)]
    pub fn take(&mut self, id: FieldId, value: ShortValue<'_>) -> Option<()> {
        let known = self.fields.get_mut(id);
        let start = self.names.len();
        let has_room = self.names.capacity() - start >= PREFIX + SHORT
            && self.features.len() < self.most_features
            && self.features.len() != self.features.capacity();
        let prefix = usize::from(known.prefix_length);
        if !has_room || !(1..=PREFIX).contains(&prefix) || value.length > SHORT || known.object == self.cursor.object {
            return None;
        }
        let text = Span { onwards: value.bytes, length: value.length };
        let (length, number) = match (known.rule.reading, value.number) {
            (Reading::AsItComes, None) if known.is_news[Form::Quoted as usize] && text.is_number() => return None,
            (Reading::AsItComes | Reading::Categorical, None) => (prefix + value.length, 1.0),
            (Reading::Categorical, Some(_)) if text.bytes().iter().all(u8::is_ascii_digit) => {
                (prefix + value.length, 1.0)
            }
            (Reading::AsItComes | Reading::Numeric, Some(number))
                if !known.is_news[Form::Bare as usize] && number.abs() <= self.limit =>
            {
                (prefix - 1, number)
            }
            _ => return None,
        };
        known.object = self.cursor.object;
        (self.cursor.last, self.cursor.expected) = (id, known.next);

        let mut name = [0; PREFIX + SHORT];
        name[..PREFIX].copy_from_slice(&known.prefix);
        self.names.extend_from_slice(&name);
        self.names[start + prefix..][..SHORT].copy_from_slice(value.bytes);
        self.names.truncate(start + length);
        self.features.push(Feature {
            key: 0,
            value: number,
            name_start: (start - self.event.names_start) as u32,
            name_length: length as u16,
            field_length: (prefix - 1) as u16,
        });
        Some(())
    }
}

impl Drop for ExpectedKeys<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        std::mem::swap(&mut self.event.events.names, &mut self.names);
        std::mem::swap(&mut self.event.events.features, &mut self.features);
    }
}
