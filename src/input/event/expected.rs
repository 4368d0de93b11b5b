//! The hot path: a run of JSON keys that come as they did before, each with a short value that is a feature or is ignored.
//!
//! It gives what [`Draft::key`] and [`Draft::value`] would, and declines all else. It hardly makes a call, and writes to buffers
//! of a fixed size, so that the compiler can keep its state in registers.

use wide::u8x16;

use super::{
    draft::Draft,
    fields::{FieldId, Form, GUESSES, Known},
    nested::Object,
    open::{MAX_BYTES_OF_NAMES, MAX_FEATURES},
    reading::Reading,
    rules::MAX_MAGNITUDE,
    span::Span,
    template::{MOST_BYTES, MOST_FEATURES, RunBuffers, SHORT},
};
use crate::input::spelling::{has_doubtful_ends, unified};

pub struct ExpectedKeys<'d> {
    known: &'d mut [Known],
    buffers: &'d mut RunBuffers,
    object: u64,
    last: FieldId,
    expected: FieldId,
    features: usize,
    bytes: usize,
}

impl Draft<'_> {
    /// Whether the object's next key may well be taken by [`Self::take_expected`].
    #[inline(always)]
    pub fn expects(&self, Object(cursor): &Object) -> bool {
        let next = self.fields.get(cursor.expected);
        next.template.key_length > 0 && self.takes_features_of(&next.rule)
    }

    /// For an object that [expects](Self::expects) a key. `read` may give a run of entries; `None` if there is no room.
    #[inline(always)]
    pub fn take_expected<T>(
        &mut self,
        Object(cursor): &mut Object,
        read: impl FnOnce(&mut ExpectedKeys<'_>) -> T,
    ) -> Option<T> {
        let (features, bytes) = self.event.size();
        // Near a limit the usual way is taken, which says what is wrong. No short number is beyond the usual limit.
        let is_near_limit = features + MOST_FEATURES > MAX_FEATURES || bytes + MOST_BYTES > MAX_BYTES_OF_NAMES;
        if is_near_limit || self.rules.max_magnitude < MAX_MAGNITUDE {
            return None;
        }
        let (known, buffers) = (self.fields.all_mut(), &mut *self.buffers);
        let (object, last, expected) = (cursor.object, cursor.last, cursor.expected);
        let mut keys = ExpectedKeys { known, buffers, object, last, expected, features: 0, bytes: 0 };
        let outcome = read(&mut keys);
        (cursor.last, cursor.expected) = (keys.last, keys.expected);
        self.event.extend(&keys.buffers.names[..keys.bytes], &keys.buffers.features[..keys.features]);
        Some(outcome)
    }
}

impl ExpectedKeys<'_> {
    /// Of the fields that should come next, the one whose key these bytes start with; and where its colon ends.
    #[inline(always)]
    pub fn find(&self, bytes: &[u8; SHORT]) -> Option<(FieldId, usize)> {
        let mut id = self.expected;
        for _ in 0..GUESSES {
            let Known { template, next, .. } = self.known.get(id.index())?;
            if template.is_start_of(bytes) {
                return Some((id, usize::from(template.key_length).min(SHORT)));
            }
            id = *next;
        }
        None
    }

    /// The text is the first `length` of the bytes. `None`, with nothing changed, if it must be given in the usual way.
    #[inline(always)]
    pub fn text(&mut self, id: FieldId, bytes: &[u8; SHORT], length: usize) -> Option<()> {
        let known = self.known.get(id.index())?;
        let is_number = || Span { onwards: bytes, length }.is_number();
        if known.rule.reading.converts_text() || (known.is_news[Form::Quoted as usize] && is_number()) {
            return None;
        }
        if may_be_respelled(bytes, length) && is_respelled(&bytes[..length]) {
            return None;
        }
        self.push(id, Some((bytes, length)), 1.0)
    }

    /// The same for a number of at most 15 digits, and its text.
    #[inline(always)]
    pub fn number(&mut self, id: FieldId, number: f64, bytes: &[u8; SHORT], length: usize) -> Option<()> {
        let known = self.known.get(id.index())?;
        if known.rule.reading == Reading::Categorical {
            let is_as_spelled = number.is_sign_positive() && !has_point(&bytes[..length]);
            if is_as_spelled { self.push(id, Some((bytes, length)), 1.0) } else { None }
        } else if known.is_news[Form::Bare as usize] || matches!(known.rule.reading, Reading::Truth { .. }) {
            None
        } else {
            self.push(id, None, number)
        }
    }

    #[inline(always)]
    fn push(&mut self, id: FieldId, text: Option<(&[u8; SHORT], usize)>, value: f64) -> Option<()> {
        let known = self.known.get_mut(id.index()).filter(|known| known.object != self.object)?;
        let feature = self.buffers.features.get_mut(self.features)?;
        let room: &mut [u8; 2 * SHORT] = self.buffers.names.get_mut(self.bytes..)?.first_chunk_mut()?;
        let prefix = usize::from(known.template.name_length).min(SHORT);
        room[..SHORT].copy_from_slice(&known.template.name);
        let mut length = prefix - 1;
        if let Some((bytes, text_length)) = text {
            room[prefix..][..SHORT].copy_from_slice(bytes);
            length = prefix + text_length;
        }
        feature.value = value;
        (feature.name_start, feature.name_length) = (self.bytes as u32, length as u16);
        feature.field_length = (prefix - 1) as u16;
        if known.rule.reading != Reading::Ignored {
            (self.features, self.bytes) = (self.features + 1, self.bytes + length);
        }
        known.object = self.object;
        (self.last, self.expected) = (id, known.next);
        Some(())
    }
}

#[inline(never)]
fn has_point(number: &[u8]) -> bool {
    number.contains(&b'.')
}

/// The text is the first `length` of the bytes. Of a shorter one than two bytes, others are looked at, which does no harm.
#[inline(always)]
fn may_be_respelled(bytes: &[u8; SHORT], length: usize) -> bool {
    let high_bits = |half: usize| u8x16::new(bytes.as_chunks::<16>().0[half]).to_bitmask();
    let ascii = (high_bits(0) | high_bits(1) << 16).trailing_zeros() as usize;
    let from_end = |back: usize| bytes[length.wrapping_sub(back) % SHORT];
    (ascii < length) | has_doubtful_ends(bytes[0], [from_end(2), from_end(1)])
}

#[inline(never)]
fn is_respelled(text: &[u8]) -> bool {
    !std::str::from_utf8(text).is_ok_and(|text| unified(text) == text)
}
