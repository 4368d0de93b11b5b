//! Whole numbers as Avro and Protobuf both write them: seven bits to a byte, the lowest first.

/// Takes one off the front. `None` if it does not end.
#[inline(always)]
pub fn take(bytes: &mut &[u8]) -> Option<u64> {
    match *bytes {
        [byte @ ..0x80, rest @ ..] => {
            *bytes = rest;
            Some((*byte).into())
        }
        _ => take_long(bytes),
    }
}

fn take_long(bytes: &mut &[u8]) -> Option<u64> {
    let mut bits = 0;
    for (at, &byte) in bytes.iter().enumerate().take(10) {
        bits |= u64::from(byte & 0x7f) << (7 * at);
        if byte < 0x80 {
            *bytes = &bytes[at + 1..];
            return Some(bits);
        }
    }
    None
}

/// From zigzag form, in which the lowest bit is the sign.
#[inline]
pub fn signed(bits: u64) -> i64 {
    (bits >> 1) as i64 ^ -((bits & 1) as i64)
}
