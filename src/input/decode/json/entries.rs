//! The scanner's inner loop: reads entries like `"site":"news"` or `"price":3.5` that fit 32 bytes.

use wide::u8x16;

use crate::input::event::Span;

const LONGEST: usize = 32;
/// Whole spans are read whatever an entry's length, so the message must have this much to spare.
pub const SLACK: usize = 2 * LONGEST + 8;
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

/// An entry whose key is short. It starts just inside the key's quote.
pub struct ShortEntry<'t> {
    window: &'t [u8; SLACK],
    stops: u32,
    pub key: Span<'t>,
    pub value_start: usize,
}

impl<'t> ShortEntry<'t> {
    #[inline(always)]
    pub fn at(window: &'t [u8; SLACK]) -> Option<Self> {
        let stops = stops(window.first_chunk()?) | stops(window[16..].first_chunk()?) << 16;
        let key_end = stops.trailing_zeros() as usize;
        if key_end == LONGEST || window[key_end..key_end + 2] != *b"\":" {
            return None;
        }
        let value_start = key_end + 2 + usize::from(window[key_end + 2] == b' ');
        Some(Self { window, stops, key: Span { onwards: window, length: key_end }, value_start })
    }

    /// Its value and where that ends, if it is a short text.
    #[inline(always)]
    pub fn text(&self) -> Option<(Span<'t>, usize)> {
        // The first two stops are the key's closing quote and the text's opening one.
        let without_first = |bits: u32| bits & bits.wrapping_sub(1);
        let (start, end) = (self.value_start + 1, without_first(without_first(self.stops)).trailing_zeros() as usize);
        if self.window[self.value_start] != b'"' || end == LONGEST || self.window[end] != b'"' {
            return None;
        }
        Some((Span { onwards: &self.window[start..], length: end - start }, end + 1))
    }

    /// The same for a short number.
    #[inline(always)]
    pub fn number(&self) -> Option<(f64, usize)> {
        let (number, length) = short_number(self.window[self.value_start..].first_chunk()?)?;
        Some((number, self.value_start + length))
    }
}
