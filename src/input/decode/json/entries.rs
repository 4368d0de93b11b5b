//! The scanner's inner loop: reads entries like `"site":"news"` or `"price":3.5`, whose keys are expected.

use wide::u8x16;

use crate::input::event::{Draft, ExpectedKeys, Object, SHORT};

/// An entry's bytes are read in whole spans whatever its length, so the message must have this much to spare.
pub const SLACK: usize = 2 * SHORT + 8;
const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// A bit for each byte that can end a plain string: a quote, a backslash or a control character.
#[inline(always)]
pub fn stops(bytes: &[u8; 16]) -> u32 {
    let bytes = u8x16::new(*bytes);
    // Flipping one bit takes the quote to 0x20, and keeps the control characters below that.
    let flipped = bytes ^ u8x16::splat(2);
    (flipped.min(u8x16::splat(0x20)).simd_eq(flipped) | bytes.simd_eq(u8x16::splat(b'\\'))).to_bitmask()
}

/// The JSON number at the start and its length, if it has no exponent and at most 15 digits.
#[inline(always)]
pub fn short_number(bytes: &[u8; 24]) -> Option<(f64, usize)> {
    let is_negative = bytes[0] == b'-';
    let first = usize::from(is_negative);
    let mut digits = 0;
    let point = read_digits(bytes, first, &mut digits)?;
    let end = if bytes[point] == b'.' { read_digits(bytes, point + 1, &mut digits)? } else { point };
    let decimals = (end - point).saturating_sub(1);
    let has_leading_zero = (bytes[first] == b'0') & (point > first + 1);
    if has_leading_zero || bytes[end] | 0x20 == b'e' || point - first + decimals >= POWERS_OF_TEN.len() {
        return None;
    }
    // Both are exact, so their quotient is correctly rounded.
    let size = digits as i64 as f64 / POWERS_OF_TEN[decimals];
    Some((if is_negative { -size } else { size }, end))
}

/// Appends the digits from `start` to `digits`, and returns where they end, unless there are none.
#[inline(always)]
fn read_digits(bytes: &[u8; 24], start: usize, digits: &mut u64) -> Option<usize> {
    let mut end = start;
    while let digit @ 0..=9 = bytes.get(end)?.wrapping_sub(b'0') {
        *digits = digits.wrapping_mul(10).wrapping_add(u64::from(digit));
        end += 1;
    }
    (end > start).then_some(end)
}

/// Takes entries from a key's opening quote. Each colon and comma must be followed by `GAP` spaces, none or one. Returns
/// where the last one's value ends, unless it took none.
#[inline(never)]
pub fn take_expected<const GAP: usize>(
    padded: &[u8],
    start: usize,
    object: &mut Object,
    draft: &mut Draft<'_>,
) -> Option<usize> {
    let next = draft.take_expected(object, |keys| {
        let mut rest = &padded[start..];
        while let Some(window) = rest.first_chunk()
            && let Some(end) = take_one::<GAP>(window, keys)
        {
            let is_followed = window[end] == b',' && (GAP == 0 || window[end + 1] == b' ');
            rest = &rest[end + 1 + GAP..];
            if !is_followed {
                break;
            }
        }
        padded.len() - rest.len()
    })?;
    (next > start).then(|| next - 1 - GAP)
}

/// Returns the entry's length.
#[inline(always)]
fn take_one<const GAP: usize>(window: &[u8; SLACK], keys: &mut ExpectedKeys<'_>) -> Option<usize> {
    let (field, after_colon) = keys.find(window.first_chunk()?)?;
    let start = after_colon + GAP;
    if GAP == 1 && window[after_colon] != b' ' {
        return None;
    }
    if window[start] != b'"' {
        let bytes: &[u8; SHORT] = window[start..].first_chunk()?;
        let (number, length) = short_number(bytes.first_chunk()?)?;
        return keys.number(field, number, bytes, length).and(Some(start + length));
    }
    let bytes: &[u8; SHORT] = window[start + 1..].first_chunk()?;
    let length = match stops(bytes.first_chunk()?) {
        0 => 16 + stops(bytes.last_chunk()?).trailing_zeros() as usize,
        stops => stops.trailing_zeros() as usize,
    };
    bytes.get(length).filter(|byte| **byte == b'"')?;
    keys.text(field, bytes, length).and(Some(start + length + 2))
}
