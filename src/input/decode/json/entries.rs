//! The scanner's inner loop: reads entries like `"site":"news"` or `"price":3.5`, whose keys are expected.

use multiversion::multiversion;
use wide::i8x16;

use super::number::short_number;
use crate::input::event::{Draft, Entry, Object, Place, SHORT};

/// An entry's bytes are read in whole spans whatever its length, so the message must have this much to spare.
pub const SLACK: usize = 2 * SHORT + 8;

/// Where a run of entries has ended.
pub enum Stop {
    BeforeKey,
    /// Its key and colon have been taken.
    BeforeValue(Place),
    /// No comma follows it at once.
    AfterValue,
}

/// Takes entries from a key's opening quote, and moves `at` past them.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
pub fn take_expected(padded: &[u8], at: &mut usize, object: &mut Object, draft: &mut Draft<'_>) -> Stop {
    let mut rest = &padded[*at..];
    let stop = draft.take_expected(
        object,
        #[inline(always)]
        |keys| {
            while let Some(window) = rest.first_chunk::<SLACK>()
                && let Some((entry, after_colon)) = keys.take_key(window.first_chunk().expect("it is longer"))
            {
                let Some(end) = take_value(window, past_space(window, after_colon), entry) else {
                    rest = &rest[after_colon..];
                    return Stop::BeforeValue(keys.place());
                };
                if window[end] != b',' {
                    rest = &rest[end..];
                    return Stop::AfterValue;
                }
                rest = &rest[past_space(window, end + 1)..];
            }
            Stop::BeforeKey
        },
    );
    *at = padded.len() - rest.len();
    stop.unwrap_or(Stop::BeforeKey)
}

/// Python writes one after each colon and comma.
#[inline(always)]
fn past_space(window: &[u8; SLACK], at: usize) -> usize {
    if window[at] == b' ' {
        // With a branch, which is always guessed, the next read need not wait for this one.
        std::hint::black_box(());
        return at + 1;
    }
    at
}

/// Returns where the value ends.
#[inline(always)]
fn take_value(window: &[u8; SLACK], start: usize, entry: Entry<'_, '_>) -> Option<usize> {
    if window[start] != b'"' {
        let bytes: &[u8; SHORT] = window[start..].first_chunk()?;
        let (number, length) = short_number(bytes)?;
        return entry.number(number, bytes, length).and(Some(start + length));
    }
    let bytes: &[u8; SHORT] = window[start + 1..].first_chunk()?;
    let length = match ascii_stops(bytes.first_chunk()?) {
        0 => 16 + ascii_stops(bytes.last_chunk()?).trailing_zeros() as usize,
        stops => stops.trailing_zeros() as usize,
    };
    bytes.get(length).filter(|byte| **byte == b'"')?;
    entry.text(bytes, length).and(Some(start + length + 2))
}

/// A bit for each quote, backslash, control character and byte beyond ASCII.
#[inline(always)]
fn ascii_stops(bytes: &[u8; 16]) -> u32 {
    let bytes = i8x16::new(bytemuck::cast(*bytes));
    // Flipping one bit takes the quote to 0x20, and keeps the control characters below that. Bytes beyond ASCII are negative.
    ((bytes ^ i8x16::splat(2)).simd_lt(i8x16::splat(0x21)) | bytes.simd_eq(i8x16::splat(b'\\' as i8))).to_bitmask()
}

/// A bit for each byte that can end a plain string: a quote, a backslash or a control character.
#[inline(always)]
pub fn stops(bytes: &[u8; 16]) -> u32 {
    ascii_stops(bytes) & !i8x16::new(bytemuck::cast(*bytes)).to_bitmask()
}
