//! The scanner's inner loop: runs of entries like `"site":"news"` or `"price":3.5` that fit 32 bytes.

use wide::u8x16;

use crate::input::event::{FieldDigest, FlatFeature};

const SPAN: usize = 32;
/// Whole spans are read and written whatever an entry's length, so both buffers must have this much to spare.
pub const SLACK: usize = 2 * SPAN + 8;
const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// How far the message has been read, and how far the names have been written.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub read: usize,
    pub written: usize,
}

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

/// Reads as many entries as it can, starting just inside a key's quote. Returns the cursor after the last one's value,
/// unless it read none.
#[inline(never)]
pub fn read_run(message: &[u8], names: &mut [u8], mut at: Cursor, features: &mut Vec<FlatFeature>) -> Option<Cursor> {
    let mut after_last = None;
    while let Some(window) = message[at.read..].first_chunk()
        && let Some(name) = names[at.written..].first_chunk_mut()
        && let Some((feature, length)) = read_entry(window, name)
    {
        features.push(feature);
        at.read += length;
        at.written += feature.name_length as usize;
        after_last = Some(at);
        at.read += match window[length..] {
            [b',', b'"', ..] => 2,
            [b',', b' ', b'"', ..] => 3,
            _ => break,
        };
    }
    after_last
}

/// Writes the name of the entry at the window's start, and returns its feature and its length.
#[inline(always)]
fn read_entry(window: &[u8; SLACK], name: &mut [u8; SLACK]) -> Option<(FlatFeature, usize)> {
    let stops = stops(window.first_chunk()?) | stops(window[16..].first_chunk()?) << 16;
    let key_end = stops.trailing_zeros() as usize;
    if key_end == SPAN || window[key_end..key_end + 2] != *b"\":" {
        return None;
    }
    name[..SPAN].copy_from_slice(&window[..SPAN]);
    let (field, field_length) = (FieldDigest::of_start(window, key_end), key_end as u32);
    let value_start = key_end + 2 + usize::from(window[key_end + 2] == b' ');
    if window[value_start] != b'"' {
        let (value, length) = short_number(window[value_start..].first_chunk()?)?;
        return Some((FlatFeature { value, field, field_length, name_length: field_length }, value_start + length));
    }
    // The first two stops are the key's closing quote and the text's opening one.
    let without_first = |bits: u32| bits & bits.wrapping_sub(1);
    let text_end = without_first(without_first(stops)).trailing_zeros() as usize;
    if text_end == SPAN || window[text_end] != b'"' {
        return None;
    }
    name[key_end] = b'=';
    name[key_end + 1..][..SPAN].copy_from_slice(&window[value_start + 1..][..SPAN]);
    let name_length = (key_end + text_end - value_start) as u32;
    Some((FlatFeature { value: 1.0, field, field_length, name_length }, text_end + 1))
}
