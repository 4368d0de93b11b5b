//! What the [hot path](super::expected) keeps between events: each field's key and name made ready, and its buffers.

use wide::u8x16;

use super::{events::Feature, reading::Reading, rules::Rule};
use crate::input::name::Name;

/// A key with its punctuation, a name with its `=`, and a value each have fewer bytes.
pub const SHORT: usize = 32;

#[derive(Clone)]
pub struct Template {
    /// As in `"site":`.
    key: [u8; SHORT],
    pub key_length: u8,
    /// A bit for each byte of the key. With all set, nothing matches.
    key_bits: u64,
    /// As in `site=`.
    pub name: [u8; SHORT],
    pub field_length: u8,
    /// Whether the field has no other use, and is not ignored.
    pub is_feature: bool,
}

impl Template {
    pub const NONE: Self = Self {
        key: [0; SHORT],
        key_length: 0,
        key_bits: u64::MAX,
        name: [0; SHORT],
        field_length: 0,
        is_feature: false,
    };

    pub fn of(key: &str, name: &str, rule: &Rule) -> Self {
        let needs_escape = key.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\'));
        if needs_escape || (key.len() + 3).max(name.len() + 1) >= SHORT || name == Name::INTERCEPT.text() {
            return Self::NONE;
        }
        let spelled = format!("\"{key}\":");
        let padded = |text: &str| std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
        Self {
            key: padded(&spelled),
            key_length: spelled.len() as u8,
            key_bits: (1 << spelled.len()) - 1,
            name: padded(&format!("{name}=")),
            field_length: name.len() as u8,
            is_feature: !rule.is_special && rule.reading != Reading::Ignored,
        }
    }

    #[inline(always)]
    pub fn is_start_of(&self, bytes: &[u8; SHORT]) -> bool {
        let (ours, theirs) = (self.key.as_chunks::<16>().0, bytes.as_chunks::<16>().0);
        let same = |half: usize| u8x16::new(ours[half]).simd_eq(u8x16::new(theirs[half])).to_bitmask();
        u64::from(same(0) | same(1) << 16) & self.key_bits == self.key_bits
    }
}

/// Of a run.
pub const MOST_FEATURES: usize = 64;
pub const MOST_BYTES: usize = MOST_FEATURES * 2 * SHORT;

#[derive(Clone)]
pub struct RunBuffers {
    pub names: [u8; MOST_BYTES + 2 * SHORT],
    pub features: [Feature; MOST_FEATURES],
}

impl Default for RunBuffers {
    fn default() -> Self {
        Self { names: [0; MOST_BYTES + 2 * SHORT], features: [Feature::default(); MOST_FEATURES] }
    }
}
