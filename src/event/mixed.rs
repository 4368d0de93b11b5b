//! Notices a field that holds numbers both bare and in quotes, which would split it in two.

use super::events::key_of_bytes;

/// Two fields that share a slot can hide each other's mixing, so there are many more slots than fields are usual.
const SLOTS: usize = 4096;

/// How the last number of each field was written. Each of its methods notes one value, and says whether the field's
/// last number was written in the other way.
#[derive(Clone, Default)]
pub struct Spellings {
    /// Empty until the first number, since a builder is cloned for each HTTP request.
    slots: Vec<Sighting>,
}

/// A digest of a field's name, whose lowest bit says whether its number was in quotes.
#[derive(Clone, Copy, Default, PartialEq)]
struct Sighting(u32);

impl Sighting {
    #[inline(always)]
    fn bare(field_key: u64) -> Self {
        Self((field_key >> 32) as u32 & !1)
    }

    #[inline(always)]
    fn quoted(field_key: u64) -> Self {
        Self((field_key >> 32) as u32 | 1)
    }
}

impl Spellings {
    #[inline(always)]
    pub fn note_bare(&mut self, field_key: u64) -> bool {
        let last = std::mem::replace(self.slot(field_key), Sighting::bare(field_key));
        last == Sighting::quoted(field_key)
    }

    /// Text that is no number leaves no trace.
    #[inline(always)]
    pub fn note_text(&mut self, field: &[u8], text: &[u8]) -> bool {
        if !matches!(text.first(), Some(b'0'..=b'9' | b'-' | b'+' | b'.' | b' ')) {
            return false;
        }
        let field_key = key_of_bytes(field);
        let slot = self.slot(field_key);
        if *slot == Sighting::quoted(field_key) || !is_number(text) {
            return false;
        }
        let last = std::mem::replace(slot, Sighting::quoted(field_key));
        last == Sighting::bare(field_key)
    }

    /// [`Self::note_text`] for the name `field=text` at the start of `onwards`. It is quicker if more bytes follow.
    #[inline(always)]
    pub fn note_category(&mut self, onwards: &[u8], field_length: usize, name_length: usize) -> bool {
        let text = &onwards[field_length + 1..name_length];
        if onwards[field_length + 1..].first_chunk().is_some_and(|&start| starts_with_letters(start, text.len())) {
            return false;
        }
        self.note_text(&onwards[..field_length], text)
    }

    #[inline(always)]
    fn slot(&mut self, field_key: u64) -> &mut Sighting {
        if self.slots.is_empty() {
            self.slots = vec![Sighting::default(); SLOTS];
        }
        &mut self.slots[field_key as usize % SLOTS]
    }
}

/// Whether a text of this length has a letter other than e among its first eight bytes. That rules out most words and
/// hexadecimal ids as numbers, without a branch.
#[inline(always)]
fn starts_with_letters(start: [u8; 8], length: usize) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(start);
    // Letters have the bit 0x40, and the sum carries into it unless their low bits are those of an e.
    let letters = word & (((word ^ (ONES * 5)) & (ONES * 0x1f)) + ONES * 0x3f) & (ONES * 0x40);
    (letters.trailing_zeros() as usize / 8) < length.min(8)
}

#[inline(always)]
fn is_number(text: &[u8]) -> bool {
    // Most ids fail the first test, which is much the cheaper.
    text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b' ' | b'e' | b'E'))
        && std::str::from_utf8(text).is_ok_and(|text| text.trim().parse::<f64>().is_ok())
}
