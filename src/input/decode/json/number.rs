//! Reads a short number, eight digits at a time.

use wide::u8x16;

const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The JSON number at the start and its length, if it has no exponent, and at most 15 characters after its sign.
#[inline(always)]
pub fn short_number(bytes: &[u8; 32]) -> Option<(f64, usize)> {
    let is_negative = bytes[0] == b'-';
    let text: &[u8; 31] = bytes[usize::from(is_negative)..].first_chunk()?;
    let digits = u8x16::new(*text.first_chunk()?) - u8x16::splat(b'0');
    let others = !digits.min(u8x16::splat(9)).simd_eq(digits).to_bitmask();
    let point = others.trailing_zeros() as usize;
    if !(1..16).contains(&point) || (text[0] == b'0') & (point > 1) {
        return None;
    }
    // Each sum and product is a whole number of at most 15 digits, and so exact. The quotient is then correctly rounded.
    let (mut size, mut end) = (value_of(text, 0, point), point);
    if text[point] == b'.' {
        end = (others & (others - 1)).trailing_zeros() as usize;
        if !(point + 2..16).contains(&end) {
            return None;
        }
        let decimals = end - point - 1;
        size = (size * POWERS_OF_TEN[decimals] + value_of(text, point + 1, decimals)) / POWERS_OF_TEN[decimals];
    }
    (text[end] | 0x20 != b'e').then_some((if is_negative { -size } else { size }, end + usize::from(is_negative)))
}

/// Of 1 to 15 digits, which start within the first 16 bytes.
#[inline(always)]
fn value_of(text: &[u8; 31], start: usize, count: usize) -> f64 {
    let up_to_eight = |start: usize, count: usize| {
        let word = u64::from_le_bytes(*text[start % 16..].first_chunk().expect("more bytes follow"));
        // Each step joins neighbours: digits, then pairs of them, then fours.
        let digits = (word << (64 - 8 * count)) & 0x0f0f_0f0f_0f0f_0f0f;
        let twos = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
        (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
    };
    if count <= 8 {
        up_to_eight(start, count) as f64
    } else {
        (up_to_eight(start, count - 8) * 100_000_000 + up_to_eight(start + count - 8, 8)) as f64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn it_reads_just_the_short_numbers_that_serde_json_does(
            text in "-?[0-9]{0,17}(\\.[0-9]{0,16})?(e1)?|-?[0-9]{1,3}\\.[0-9]{1,9}",
            after in "[,} /:]",
        ) {
            let padded = format!("{text}{after}{:1<32}", "");
            let is_short = text.trim_start_matches('-').len() <= 15 && !text.contains('e');
            let expected = serde_json::from_str::<f64>(&text).ok().filter(|_| is_short);
            let read = short_number(padded.as_bytes().first_chunk().unwrap());
            prop_assert_eq!(read, expected.map(|number| (number, text.len())));
        }
    }
}
