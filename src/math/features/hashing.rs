//! Columns computed from a name's key and a seed, with nothing stored.
//!
//! Checkpoints depend on every bit of this. It uses only integer arithmetic and libm's logarithm,
//! which is the same on every platform.

use super::settings::{Encoding, FeatureSettings};

/// SplitMix64's increment.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone)]
pub struct Hashing {
    seed: u64,
    /// The first column that names go to: the one after the intercept.
    first: u32,
    /// How many columns they go to.
    width: u32,
    projection: Option<Projection>,
}

/// The very sparse random projection of Li, Hastie and Church (2006): each entry is independently
/// zero, or ±`size`.
#[derive(Clone, Copy)]
struct Projection {
    /// 1 / ln(the chance that an entry is zero).
    gap_scale: f64,
    /// Makes a name's expected squared length one.
    size: f64,
}

/// SplitMix64's output function.
#[inline(always)]
fn mix(state: u64) -> u64 {
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

/// 1 or -1, by the lowest bit.
#[inline(always)]
fn sign(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | bits << 63)
}

impl Hashing {
    pub fn new(settings: &FeatureSettings, intercept: bool) -> Self {
        let first = u32::from(intercept);
        let width = settings.dimension as u32 - first;
        let nonzeros = settings.nonzeros.min(width as usize) as f64;
        let projection = (settings.encoding == Encoding::Projected).then(|| Projection {
            gap_scale: libm::log1p(-nonzeros / f64::from(width)).recip(),
            size: nonzeros.sqrt().recip(),
        });
        Self { seed: mix(settings.seed), first, width, projection }
    }

    pub fn projects(&self) -> bool {
        self.projection.is_some()
    }

    /// A hashed name's one column, and its value there.
    #[inline(always)]
    pub fn cell(&self, key: u64, value: f64) -> (u32, f64) {
        let bits = mix((key ^ self.seed).wrapping_add(GOLDEN));
        (self.first + (((bits >> 32) * u64::from(self.width)) >> 32) as u32, sign(bits) * value)
    }

    /// Calls `add` with each column of the name, and the share of its value that goes there.
    #[inline(always)]
    pub fn for_each_column(&self, key: u64, mut add: impl FnMut(u32, f64)) {
        let Some(Projection { gap_scale, size }) = self.projection else {
            let (column, share) = self.cell(key, 1.0);
            return add(column, share);
        };
        // The runs of zeros are geometric, so they can be skipped whole.
        let mut state = key ^ self.seed;
        let mut column = 0u32;
        loop {
            state = state.wrapping_add(GOLDEN);
            let bits = mix(state);
            let uniform = ((bits >> 11) + 1) as f64 / (1u64 << 53) as f64;
            column = column.saturating_add((libm::log(uniform) * gap_scale) as u32);
            if column >= self.width {
                return;
            }
            add(self.first + column, sign(bits) * size);
            column += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::name::key_of;

    fn cells(encoding: Encoding, dimension: usize, seed: u64, name: &str) -> Vec<(u32, f64)> {
        let mut cells = Vec::new();
        let hashing = Hashing::new(&FeatureSettings { encoding, dimension, seed, nonzeros: 4, head: 1, tail: 0 }, true);
        hashing.for_each_column(key_of(name), |column, share| cells.push((column, share)));
        cells
    }

    /// The expected cells come from a separate program, written from docs/storage.md.
    #[test]
    fn columns_never_change() {
        assert_eq!(cells(Encoding::Hashed, 2048, 0, "site=news"), [(1126, 1.0)]);
        assert_eq!(cells(Encoding::Hashed, 2048, 7, "site=news"), [(1403, 1.0)]);
        assert_eq!(
            cells(Encoding::Projected, 20_000, 7, "site=news"),
            [(1892, 0.5), (3699, 0.5), (4145, 0.5), (8730, -0.5), (12359, 0.5)]
        );
    }

    #[test]
    fn both_keep_lengths_and_angles_on_average_and_use_every_column_evenly() {
        for (encoding, dimension) in [(Encoding::Hashed, 33), (Encoding::Projected, 33), (Encoding::Projected, 3)] {
            let (mut squares, mut sums) = (vec![0.0; dimension], vec![0.0; dimension]);
            for (column, share) in (0..200_000).flat_map(|id| cells(encoding, dimension, 1, &format!("id={id}"))) {
                squares[column as usize] += share * share;
                sums[column as usize] += share;
            }
            let even = 200_000.0 / (dimension - 1) as f64;
            assert!(
                squares[0] == 0.0 && squares[1..].iter().all(|square| (square / even - 1.0).abs() < 0.05),
                "{squares:?}"
            );
            assert!(sums.iter().all(|sum| sum.abs() < 4.0 * even.sqrt()), "{sums:?}");
        }
    }
}
