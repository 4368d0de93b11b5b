//! The hot path: a run of JSON keys that come as they did before, each with a short value.
//!
//! It gives what [`Draft::key`] and [`Draft::value`] would, and declines all else. It hardly makes a call, and writes to buffers
//! of a fixed size, so that the compiler can keep its state in registers.

use super::{
    draft::Draft,
    fields::{FieldId, Form, GUESSES, Known},
    nested::{Object, Place},
    open::{MAX_BYTES_OF_NAMES, MAX_FEATURES},
    reading::Reading,
    roles::{Given, Role, Roles},
    rules::MAX_MAGNITUDE,
    span::Span,
    template::{MOST_BYTES, MOST_FEATURES, RunBuffers, SHORT},
};
use crate::input::spelling::{has_doubtful_ends, unified};

pub struct ExpectedKeys<'d> {
    known: &'d mut [Known],
    object: u64,
    last: FieldId,
    expected: FieldId,
    taken: Taken<'d>,
}

/// What the run's values have given.
struct Taken<'d> {
    roles: &'d mut Roles,
    buffers: &'d mut RunBuffers,
    features: usize,
    bytes: usize,
    /// Of the event's names before these.
    earlier_bytes: usize,
}

/// A key that has been taken. Its value comes next.
pub struct Entry<'k, 'd> {
    known: &'k Known,
    taken: &'k mut Taken<'d>,
}

impl Draft<'_> {
    /// `read` may give a run of the object's entries. `None` if there is no room for one.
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
        let taken =
            Taken { roles: &mut self.roles, buffers: self.buffers, features: 0, bytes: 0, earlier_bytes: bytes };
        let (object, last, expected) = (cursor.object, cursor.last, cursor.expected);
        let mut keys = ExpectedKeys { known: self.fields.all_mut(), object, last, expected, taken };
        let outcome = read(&mut keys);
        (cursor.last, cursor.expected) = (keys.last, keys.expected);
        let Taken { buffers, features, bytes, .. } = keys.taken;
        if features > 0 {
            self.event.extend(&buffers.names[..bytes], &buffers.features[..features]);
        }
        Some(outcome)
    }
}

impl<'d> ExpectedKeys<'d> {
    /// Takes the key that these bytes start with, if its field should come next. Also returns where its colon ends.
    #[inline(always)]
    pub fn take_key(&mut self, bytes: &[u8; SHORT]) -> Option<(Entry<'_, 'd>, usize)> {
        let mut id = self.expected;
        if !self.known.get(id.index())?.template.is_start_of(bytes) {
            id = later_key(self.known, id, bytes)?;
        }
        let known = self.known.get_mut(id.index())?;
        if known.object == self.object || self.taken.features >= MOST_FEATURES {
            return None;
        }
        known.object = self.object;
        (self.last, self.expected) = (id, known.next);
        Some((Entry { known, taken: &mut self.taken }, usize::from(known.template.key_length) % SHORT))
    }

    /// For the last key's value, if that must be given in the usual way.
    #[inline(always)]
    pub fn place(&self) -> Place {
        Place::of_key(self.last)
    }
}

/// An object may lack some of its usual keys.
#[inline(always)]
fn later_key(known: &[Known], mut id: FieldId, bytes: &[u8; SHORT]) -> Option<FieldId> {
    (1..GUESSES).find_map(|_| {
        id = known.get(id.index())?.next;
        known.get(id.index())?.template.is_start_of(bytes).then_some(id)
    })
}

impl Entry<'_, '_> {
    /// The text is ASCII, and the first `length` of the bytes. `None`, with nothing changed, if it must be given in the usual way.
    #[inline(always)]
    pub fn text(self, bytes: &[u8; SHORT], length: usize) -> Option<()> {
        let Known { rule, is_news, .. } = self.known;
        if !self.gives_features() {
            return (!rule.is_special).then_some(());
        }
        let is_number = || Span { onwards: bytes, length }.is_number();
        if rule.reading.converts_text() || (is_news[Form::Quoted as usize] && is_number()) {
            return None;
        }
        // Of a text that is shorter than two bytes, others are looked at, which does no harm.
        let from_end = |back: usize| bytes[length.wrapping_sub(back) % SHORT];
        if has_doubtful_ends(bytes[0], [from_end(2), from_end(1)]) && is_respelled(&bytes[..length]) {
            return None;
        }
        self.push(Some((bytes, length)), 1.0)
    }

    /// The same for a number of at most 15 digits, and its text.
    #[inline(always)]
    pub fn number(self, number: f64, bytes: &[u8; SHORT], length: usize) -> Option<()> {
        let Known { rule, is_news, .. } = self.known;
        if !self.gives_features() {
            if rule.is_special {
                let role = rule.role.filter(|role| *role != Role::Features && rule.watched.is_none())?;
                self.taken.roles.set(role, Given::Number(number));
            }
            Some(())
        } else if rule.reading == Reading::Categorical {
            let is_as_spelled = number.is_sign_positive() && !has_point(&bytes[..length]);
            if is_as_spelled { self.push(Some((bytes, length)), 1.0) } else { None }
        } else if is_news[Form::Bare as usize] || matches!(rule.reading, Reading::Truth { .. }) {
            None
        } else {
            self.push(None, number)
        }
    }

    /// Whether its values are features and nothing else.
    #[inline(always)]
    fn gives_features(&self) -> bool {
        self.known.template.is_feature && (self.known.rule.is_in_x || !self.taken.roles.has(Role::Features))
    }

    #[inline(always)]
    fn push(self, text: Option<(&[u8; SHORT], usize)>, value: f64) -> Option<()> {
        let (template, Taken { buffers, features, bytes, earlier_bytes, .. }) = (&self.known.template, self.taken);
        let feature = buffers.features.get_mut(*features)?;
        let room: &mut [u8; 2 * SHORT] = buffers.names[*bytes % MOST_BYTES..].first_chunk_mut()?;
        let field_length = usize::from(template.field_length) % SHORT;
        room[..SHORT].copy_from_slice(&template.name);
        let mut length = field_length;
        if let Some((text, text_length)) = text {
            room[field_length + 1..][..SHORT].copy_from_slice(text);
            length += 1 + text_length;
        }
        feature.value = value;
        (feature.name_start, feature.name_length) = ((*earlier_bytes + *bytes) as u32, length as u16);
        feature.field_length = field_length as u16;
        (*features, *bytes) = (*features + 1, *bytes + length);
        Some(())
    }
}

#[inline(never)]
fn has_point(number: &[u8]) -> bool {
    number.contains(&b'.')
}

#[cold]
fn is_respelled(text: &[u8]) -> bool {
    !std::str::from_utf8(text).is_ok_and(|text| unified(text) == text)
}
