//! The short cut's inner loop: runs of entries like `"site":"news"` or `"price":3.5` that fit 32 bytes.

use wide::u8x16;

use super::Feature;

const SPAN: usize = 32;
/// Whole spans are read and written whatever an entry's length, so both buffers must have this much to spare.
pub const SLACK: usize = 2 * SPAN + 8;
const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// A bit for each quote, backslash and control character.
#[inline(always)]
pub fn stops(bytes: &[u8; 16]) -> u32 {
    let bytes = u8x16::new(*bytes);
    // Flipping one bit takes the quote to 0x20, and keeps the control characters below that.
    let flipped = bytes ^ u8x16::splat(2);
    (flipped.min(u8x16::splat(0x20)).simd_eq(flipped) | bytes.simd_eq(u8x16::splat(b'\\'))).to_bitmask()
}

/// The JSON number at the start and its length, if it has no exponent and at most 15 digits.
#[inline(always)]
pub fn decimal(bytes: &[u8; 24]) -> Option<(f64, usize)> {
    let (first, mut digits) = (usize::from(bytes[0] == b'-'), 0u64);
    let mut run = |start: usize| {
        let mut end = start;
        while let digit @ 0..=9 = bytes.get(end)?.wrapping_sub(b'0') {
            (digits, end) = (digits.wrapping_mul(10).wrapping_add(u64::from(digit)), end + 1);
        }
        (end > start).then_some(end)
    };
    let point = run(first)?;
    let end = if bytes[point] == b'.' { run(point + 1)? } else { point };
    let decimals = (end - point).saturating_sub(1);
    let has_leading_zero = (bytes[first] == b'0') & (point > first + 1);
    if has_leading_zero || bytes[end] | 0x20 == b'e' || point - first + decimals >= POWERS_OF_TEN.len() {
        return None;
    }
    // Both are exact, so their quotient is correctly rounded.
    let size = digits as i64 as f64 / POWERS_OF_TEN[decimals];
    Some((if first == 1 { -size } else { size }, end))
}

/// Reads entries from `at`, just inside a key's quote, and writes their names from `used`. Each feature's `key` is
/// the length of its field. Returns the end of the last value and of the last name, unless it read none.
#[inline(never)]
pub fn entries(
    bytes: &[u8],
    mut at: usize,
    names: &mut [u8],
    mut used: usize,
    features: &mut Vec<Feature>,
    limit: f64,
) -> Option<(usize, usize)> {
    let mut read = None;
    while let Some((window, name)) = bytes[at..].first_chunk().zip(names[used..].first_chunk_mut())
        && let Some((field, length, value, end)) = entry(window, name, limit)
    {
        features.push(Feature { key: field as u64, value, name_start: used as u32, name_length: length as u16 });
        used += length;
        read = Some((at + end, used));
        at += match window[end..] {
            [b',', b'"', ..] => end + 2,
            [b',', b' ', b'"', ..] => end + 3,
            _ => break,
        };
    }
    read
}

/// The lengths of the field and of the name, the value, and where the entry ends.
#[inline(always)]
fn entry(window: &[u8; SLACK], name: &mut [u8; SLACK], limit: f64) -> Option<(usize, usize, f64, usize)> {
    let stops = stops(window.first_chunk()?) | stops(window[16..].first_chunk()?) << 16;
    let field = stops.trailing_zeros() as usize;
    // A key that starts with a bracket may be the intercept's name.
    if field == SPAN || window[field..field + 2] != *b"\":" || window[0] == b'(' {
        return None;
    }
    name[..SPAN].copy_from_slice(&window[..SPAN]);
    let start = field + 2 + usize::from(window[field + 2] == b' ');
    if window[start] != b'"' {
        let (value, length) = decimal(window[start..].first_chunk()?)?;
        return (value.abs() <= limit).then_some((field, field, value, start + length));
    }
    let without_first = |bits: u32| bits & bits.wrapping_sub(1);
    let end = without_first(without_first(stops)).trailing_zeros() as usize;
    if end == SPAN || window[end] != b'"' {
        return None;
    }
    name[field] = b'=';
    name[field + 1..][..SPAN].copy_from_slice(&window[start + 1..][..SPAN]);
    Some((field, field + end - start, 1.0, end + 1))
}
