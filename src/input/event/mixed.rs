//! Notices a field that holds numbers both bare and in quotes, which would split it in two.

use super::field_digest::FieldDigest;

/// Two fields that share a slot can hide each other's mixing, so there are many more slots than fields are usual.
const SLOTS: usize = 4096;

/// How the last number of each field was written. Each of its methods notes one value, and says whether the field's
/// last number was written in the other way.
#[derive(Clone, Default)]
pub struct Spellings {
    /// `None` until the first value, since a builder is cloned for each HTTP request.
    slots: Option<Box<[Sighting; SLOTS]>>,
}

/// A digest of a field's name, whose lowest bit says whether its number was in quotes.
#[derive(Clone, Copy, Default, PartialEq)]
struct Sighting(u32);

impl Sighting {
    #[inline(always)]
    fn bare(field: FieldDigest) -> Self {
        Self((field.0 >> 32) as u32 & !1)
    }

    #[inline(always)]
    fn quoted(field: FieldDigest) -> Self {
        Self((field.0 >> 32) as u32 | 1)
    }
}

impl Spellings {
    #[inline(always)]
    pub fn note_bare(&mut self, field: FieldDigest) -> bool {
        std::mem::replace(self.slot(field), Sighting::bare(field)) == Sighting::quoted(field)
    }

    /// Text that is no number leaves no trace.
    #[inline(always)]
    pub fn note_text(&mut self, field: &[u8], text: &[u8]) -> bool {
        matches!(text.first(), Some(b'0'..=b'9' | b'-' | b'+' | b'.' | b' '))
            && self.note_start(FieldDigest::of(field), text, text.len())
    }

    /// [`Self::note_text`] for the first `length` bytes of `onwards`. It is quicker if more follow.
    #[inline(always)]
    pub fn note_start(&mut self, field: FieldDigest, onwards: &[u8], length: usize) -> bool {
        let slot = self.slot(field);
        let is_no_news = *slot == Sighting::quoted(field)
            || onwards.first_chunk().is_some_and(|&start| starts_with_letters(start, length))
            || !is_number(&onwards[..length]);
        !is_no_news && std::mem::replace(slot, Sighting::quoted(field)) == Sighting::bare(field)
    }

    #[inline(always)]
    fn slot(&mut self, field: FieldDigest) -> &mut Sighting {
        let slots = self.slots.get_or_insert_with(|| Box::new([Sighting::default(); SLOTS]));
        &mut slots[field.0 as usize % SLOTS]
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

fn is_number(text: &[u8]) -> bool {
    // Most ids fail the first test, which is much the cheaper.
    text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b' ' | b'e' | b'E'))
        && std::str::from_utf8(text).is_ok_and(|text| text.trim().parse::<f64>().is_ok())
}
