//! A quick hash of a field's name, for the tables that are consulted once for every value.

/// Names of up to this many bytes are hashed without a branch.
const SHORT: usize = 16;

/// For each length, the bits of that many bytes.
const MASKS: [u128; SHORT + 1] = {
    let (mut masks, mut length) = ([0; SHORT + 1], 1);
    while length <= SHORT {
        masks[length] = masks[length - 1] << 8 | 0xff;
        length += 1;
    }
    masks
};

/// It is never stored. Two names can share one, so no coefficient may depend on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FieldDigest(pub u64);

impl FieldDigest {
    #[inline]
    pub fn of(field: &[u8]) -> Self {
        if field.len() > SHORT {
            return Self(xxhash_rust::xxh3::xxh3_64(field));
        }
        Self::of_short(field.iter().rfold(0, |bits, &byte| bits << 8 | u128::from(byte)), field.len())
    }

    /// Of the first `length` bytes. It is quicker if more follow.
    #[inline(always)]
    pub fn of_start(onwards: &[u8], length: usize) -> Self {
        match onwards.first_chunk() {
            Some(&start) if length <= SHORT => Self::of_short(u128::from_le_bytes(start) & MASKS[length], length),
            _ => Self::of(&onwards[..length]),
        }
    }

    /// Each constant holds 0xff, which no UTF-8 text does, so neither factor is ever zero.
    #[inline(always)]
    fn of_short(bits: u128, length: usize) -> Self {
        let (low, high) = (bits as u64 ^ 0xd6e8_ffb8_6659_fd93, (bits >> 64) as u64 ^ 0x9e37_79ff_7f4a_7c15);
        let product = u128::from(low) * u128::from(high ^ length as u64);
        Self((product >> 64) as u64 ^ product as u64)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_name_has_one_digest_whatever_follows_it_and_like_names_have_others() {
        let names =
            Vec::from_iter((0..40).flat_map(|length| (0..300).map(move |n| format!("{}{n}", "f".repeat(length)))));
        let digests = BTreeSet::from_iter(names.iter().map(|name| FieldDigest::of(name.as_bytes()).0));
        assert_eq!(digests.len(), names.len());
        for name in &names {
            for after in ["", "=a", "\":\"some longer value\""] {
                let onwards = format!("{name}{after}");
                assert_eq!(FieldDigest::of_start(onwards.as_bytes(), name.len()), FieldDigest::of(name.as_bytes()));
            }
        }
    }
}
