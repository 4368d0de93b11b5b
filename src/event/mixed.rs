//! Notices a field that holds numbers both bare and in quotes, which would split it in two.

use super::key_of;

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
    pub fn quoted(&mut self, field: &str, text: &str) -> bool {
        if !matches!(text.as_bytes().first(), Some(b'0'..=b'9' | b'-' | b'+' | b'.' | b' ')) {
            return false;
        }
        let (slot, digest) = self.slot(key_of(field));
        *slot != digest | QUOTED
            && text.trim().parse::<f64>().is_ok()
            && std::mem::replace(slot, digest | QUOTED) == digest
    }

    #[inline(always)]
    fn slot(&mut self, key: u64) -> (&mut u32, u32) {
        if self.0.is_empty() {
            self.0 = vec![0; SLOTS];
        }
        (&mut self.0[key as usize % SLOTS], (key >> 32) as u32 & !QUOTED)
    }
}
