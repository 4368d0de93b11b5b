//! Whole numbers as Avro and Protobuf both write them: seven bits to a byte, the lowest first.

/// Takes one off the front. `None` if it does not end.
#[inline(always)]
pub fn take(bytes: &mut &[u8]) -> Option<u64> {
    match *bytes {
        [byte @ ..0x80, rest @ ..] => {
            *bytes = rest;
            Some((*byte).into())
        }
        _ => {
            // The slice is passed by value, which lets the caller keep it in registers.
            let (bits, length) = long(bytes)?;
            *bytes = &bytes[length..];
            Some(bits)
        }
    }
}

/// The number at the start, and its length.
fn long(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut bits = 0;
    for (at, &byte) in bytes.iter().enumerate().take(10) {
        bits |= u64::from(byte & 0x7f) << (7 * at);
        if byte < 0x80 {
            return Some((bits, at + 1));
        }
    }
    None
}

/// From zigzag form, in which the lowest bit is the sign.
#[inline]
pub fn signed(bits: u64) -> i64 {
    (bits >> 1) as i64 ^ -((bits & 1) as i64)
}
