//! Notices a field that holds numbers both bare and in quotes, which would split it in two.

use xxhash_rust::xxh3::xxh3_64;

use super::rules::Rules;

/// Two fields that share a slot can hide each other's mixing, so there are many more slots than fields are usual.
const SLOTS: usize = 4096;
const QUOTED: u32 = 1;

/// For each of the fields seen lately: a digest, whose lowest bit says how its last number came.
#[derive(Clone, Default)]
pub struct Spellings(Vec<u32>);

impl Spellings {
    /// Says whether the field's last number was in quotes.
    #[inline(always)]
    pub fn bare(&mut self, key: u64) -> bool {
        let (slot, digest) = self.slot(key);
        std::mem::replace(slot, digest) == digest | QUOTED
    }

    /// Says whether this is a number, and the field's last one was bare.
    #[inline(always)]
    pub fn quoted(&mut self, field: &[u8], text: &[u8]) -> bool {
        if !matches!(text.first(), Some(b'0'..=b'9' | b'-' | b'+' | b'.' | b' ')) {
            return false;
        }
        let (slot, digest) = self.slot(xxh3_64(field));
        *slot != digest | QUOTED && is_number(text) && std::mem::replace(slot, digest | QUOTED) == digest
    }

    #[inline(always)]
    fn slot(&mut self, key: u64) -> (&mut u32, u32) {
        if self.0.is_empty() {
            self.0 = vec![0; SLOTS];
        }
        (&mut self.0[key as usize % SLOTS], (key >> 32) as u32 & !QUOTED)
    }
}

/// Rules out most words and hexadecimal ids without a branch, from the first eight bytes of a text of this length.
#[inline(always)]
pub fn may_be_number(start: [u8; 8], length: usize) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(start);
    // Letters have the bit 0x40, and the sum carries into it unless their low bits are those of an e.
    let letters = word & (((word ^ (ONES * 5)) & (ONES * 0x1f)) + ONES * 0x3f) & (ONES * 0x40);
    letters.trailing_zeros() as usize / 8 >= length.min(8)
}

#[inline(always)]
fn is_number(text: &[u8]) -> bool {
    // Most ids fail the first test, which is much the cheaper.
    text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b' ' | b'e' | b'E'))
        && std::str::from_utf8(text).is_ok_and(|text| text.trim().parse::<f64>().is_ok())
}

#[cold]
pub fn note(mixed: &mut Vec<String>, field: &str, rules: &Rules) {
    const MOST_NOTED: usize = 8;
    if mixed.len() < MOST_NOTED && mixed.iter().all(|other| other != field) && !rules.categorical.contains(field) {
        mixed.push(field.into());
    }
}
