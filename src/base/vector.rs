//! Loops over slices that the compiler turns into vector instructions.
//!
//! Each is inlined into a caller marked `#[multiversion]`, which is compiled once per instruction
//! set and chosen at run time. Sums run in a fixed number of lanes and never fuse a multiply with an
//! add, so every instruction set gives the same bits.

/// Two AVX-512 registers or four AVX2 ones: enough to hide the latency of an addition.
const LANES: usize = 16;

/// The inner product of two slices of one length.
#[inline(always)]
pub fn dot<T: Copy + Into<f64>>(left: &[T], right: &[f64]) -> f64 {
    debug_assert_eq!(left.len(), right.len());
    let (left_blocks, left_tail) = left.as_chunks::<LANES>();
    let (right_blocks, right_tail) = right.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (left, right) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..LANES {
            lanes[lane] += left[lane].into() * right[lane];
        }
    }
    let tail: f64 = left_tail.iter().zip(right_tail).map(|(&l, r)| l.into() * r).sum();
    lanes.iter().sum::<f64>() + tail
}

/// `target += scale * source`.
#[inline(always)]
pub fn add_scaled<T: Copy + Into<f64>>(target: &mut [f64], scale: f64, source: &[T]) {
    debug_assert_eq!(target.len(), source.len());
    for (target, &source) in target.iter_mut().zip(source) {
        *target += scale * source.into();
    }
}

/// `value * factor`. What falls below 1e-200 becomes zero, long before it is subnormal and slow.
#[inline(always)]
pub fn faded(value: f64, factor: f64) -> f64 {
    if (value * factor).abs() < 1e-200 { 0.0 } else { value * factor }
}

/// Replaces each value with its [`faded`] one.
#[inline(always)]
pub fn fade(values: &mut [f64], factor: f64) {
    for value in values {
        *value = faded(*value, factor);
    }
}

/// e to the power `x`, without branches. Arguments beyond ±708, where the result would leave the
/// normal range, are treated as ±708.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Adding 1.5 × 2⁵² rounds to an integer, and leaves that integer in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, the first short enough that its product with the integer is exact.
    const LN_2_HIGH: f64 = 0.693_145_751_953_125;
    const LN_2_LOW: f64 = 1.428_606_820_309_417_3e-6;
    // On |r| ≤ ln 2 / 2 the Taylor series' first omitted term is below 2e-16.
    const RECIPROCAL_FACTORIALS: [f64; 13] = {
        let mut terms = [1.0; 13];
        let mut n = 1;
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };

    let x = x.clamp(-708.0, 708.0);
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let doublings = rounded - ROUNDER;
    let r = (x - doublings * LN_2_HIGH) - doublings * LN_2_LOW;
    let series = RECIPROCAL_FACTORIALS.iter().rev().fold(0.0, |sum, term| sum * r + term);
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// ln(1 + x) for x from 0 to 1, without branches.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    // It is 2 atanh z, and at z ≤ 1/3 that series' first omitted term is below 1e-16.
    const TERMS: u8 = 16;
    let z = x / (2.0 + x);
    z * (0..TERMS).rev().fold(0.0, |sum, term| sum * (z * z) + 2.0 / f64::from(2 * term + 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn exp_matches_the_standard_library(x in -708.0..708.0f64) {
            prop_assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15);
        }

        #[test]
        fn dot_matches_a_plain_sum(pairs in prop::collection::vec((-9.0..9.0, -9.0..9.0), 0..70)) {
            let (left, right): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let plain: f64 = pairs.iter().map(|(l, r)| l * r).sum();
            prop_assert!((dot(&left, &right) - plain).abs() < 1e-10);
        }
    }

    #[test]
    fn exp_stays_finite_and_positive_at_the_extremes() {
        assert!(exp(1e300).is_finite() && exp(1e300) > 1e307);
        assert!(exp(-1e300) > 0.0 && exp(-1e300) < 1e-307);
    }
}
