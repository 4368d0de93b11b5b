//! A random sample of the folded records, for the questions that sums cannot answer.
//!
//! A record is kept with a chance in proportion to its weight, and then stands for its weight over
//! that chance. Sums over the sample are unbiased however often it has been thinned.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::math::features::Rows;

/// The sample may outgrow its size by this share before it is thinned, so that most batches only
/// append to it.
const SLACK: f64 = 1.25;
/// Wide records make the sample smaller: at its default size, it stays near 25 MB.
const CELLS_PER_RECORD: f64 = 100.0;

/// What is kept of a record besides its row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SampledRecord {
    pub label: f64,
    pub offset: f64,
    pub weight: f64,
    /// The weight of all the records that this one represents.
    pub sampling_weight: f64,
    pub time: f64,
    /// The parabola that the adaptive approximation gave it, for each unit of weight.
    pub linear: f64,
    pub curvature: f64,
}

impl SampledRecord {
    /// What this record adds to the variance of a sum over the sample, for each unit of its term squared.
    pub fn sampling_variance(&self) -> f64 {
        self.sampling_weight * (self.sampling_weight - self.weight).max(0.0)
    }

    pub fn to_array(self) -> [f64; 7] {
        [self.label, self.offset, self.weight, self.sampling_weight, self.time, self.linear, self.curvature]
    }

    pub fn from_array([label, offset, weight, sampling_weight, time, linear, curvature]: [f64; 7]) -> Self {
        Self { label, offset, weight, sampling_weight, time, linear, curvature }
    }
}

#[derive(Clone, Default)]
pub struct Sample {
    pub rows: Rows,
    pub records: Vec<SampledRecord>,
}

/// How to draw from a batch.
#[derive(Clone, Copy)]
pub struct Sampling {
    /// The sample stays near so many records.
    pub size: usize,
    /// No record that is lighter than this is sure to be kept.
    pub least_threshold: f64,
    /// The same seed gives the same draw.
    pub seed: u64,
}

impl Sample {
    /// Draws from a batch. `record` is called with the index of each that is kept.
    pub fn offer(
        &mut self,
        rows: &Rows,
        weights: &[f64],
        record: impl Fn(usize) -> SampledRecord,
        Sampling { size, least_threshold, seed }: Sampling,
    ) {
        if size == 0 {
            *self = Self::default();
            return;
        }
        let width = (self.rows.cells() + rows.cells()) as f64 / (self.rows.len() + rows.len()).max(1) as f64;
        let size = (size as f64 * (CELLS_PER_RECORD / width).min(1.0)).ceil();
        let threshold =
            threshold(self.records.iter().map(|kept| kept.sampling_weight).chain(weights.iter().copied()), size)
                .max(least_threshold);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut passes = |weight: f64| random.random::<f64>() * threshold < weight;

        let mut newcomers = Vec::new();
        for (index, &weight) in weights.iter().enumerate() {
            if passes(weight) {
                newcomers.push(index);
            }
        }
        if (self.records.len() + newcomers.len()) as f64 > SLACK * size {
            self.retain(|kept| {
                let stays = passes(kept.sampling_weight);
                kept.sampling_weight = kept.sampling_weight.max(threshold);
                stays
            });
        }
        for index in newcomers {
            self.rows.push_row(rows.row(index));
            self.records.push(SampledRecord { sampling_weight: weights[index].max(threshold), ..record(index) });
        }
    }

    /// The weight from which one more record would be sure to be kept.
    pub fn threshold(&self, size: usize) -> f64 {
        threshold(self.records.iter().map(|kept| kept.sampling_weight), size.max(1) as f64)
    }

    /// Multiplies each record's weight by a factor, and drops those that are left with none.
    pub fn fade(&mut self, factor: impl Fn(&SampledRecord) -> f64) {
        for kept in &mut self.records {
            let factor = factor(kept);
            kept.weight *= factor;
            kept.sampling_weight *= factor;
        }
        let counts = |kept: &SampledRecord| kept.weight >= f64::MIN_POSITIVE;
        if !self.records.iter().all(counts) {
            self.retain(|kept| counts(kept));
        }
    }

    fn retain(&mut self, mut keep: impl FnMut(&mut SampledRecord) -> bool) {
        let old = std::mem::take(self);
        for (row, mut kept) in old.rows.iter().zip(old.records) {
            if keep(&mut kept) {
                self.rows.push_row(row);
                self.records.push(kept);
            }
        }
    }
}

/// The weight from which a record is sure to be kept, such that about `size` are.
fn threshold(weights: impl Iterator<Item = f64> + Clone, size: f64) -> f64 {
    // Each round sets aside the records that are sure of their place. Stopping early only leaves
    // the sample smaller.
    const ROUNDS: usize = 8;
    let add = |(total, heaviest): (f64, f64), weight: f64| {
        (total + weight, if weight > heaviest { weight } else { heaviest })
    };
    let (total, heaviest) = weights.clone().fold((0.0, 0.0), add);
    let mut threshold = total / size;
    if heaviest < threshold {
        return threshold;
    }
    let mut sure_before = 0.0;
    for _ in 1..ROUNDS {
        let mut sure = 0.0;
        let mut other_weight = 0.0;
        for weight in weights.clone() {
            if weight >= threshold {
                sure += 1.0;
            } else {
                other_weight += weight;
            }
        }
        if sure_before == sure || sure >= size {
            break;
        }
        threshold = other_weight / (size - sure);
        sure_before = sure;
    }
    threshold
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::features::Row;

    /// Offers batches of 1,000 records whose labels count up from zero.
    fn sample_of(batches: usize, size: usize, seed: u64, weight: impl Fn(usize) -> f64) -> Sample {
        let mut sample = Sample::default();
        for first in (0..batches).map(|batch| 1000 * batch) {
            let mut rows = Rows::default();
            (first..first + 1000).for_each(|index| rows.push_row(Row { columns: &[0], values: &[index as f64] }));
            let weights: Vec<f64> = (first..first + 1000).map(&weight).collect();
            let record = |at: usize| SampledRecord {
                label: (first + at) as f64,
                weight: weights[at],
                ..SampledRecord::default()
            };
            sample.offer(
                &rows,
                &weights,
                record,
                Sampling { size, least_threshold: 0.0, seed: seed << 32 | first as u64 },
            );
        }
        sample
    }

    #[test]
    fn a_small_stream_is_kept_whole() {
        let sample = sample_of(3, 5000, 0, |index| 1.0 + (index % 3) as f64);
        assert_eq!(sample.records.len(), 3000);
        assert!(sample.records.iter().all(|kept| kept.sampling_weight == kept.weight));
    }

    #[test]
    fn sums_over_a_bounded_sample_are_unbiased_early_and_late() {
        let weight = |index: usize| if index == 7 { 1e12 } else { 1.0 + (index % 3) as f64 };
        let mut halves = [0.0; 2];
        for seed in 0..40 {
            let sample = sample_of(30, 500, seed, weight);
            assert!((400..700).contains(&sample.records.len()));
            assert!(sample.rows.values().iter().eq(sample.records.iter().map(|kept| &kept.label)));
            for kept in sample.records.iter().filter(|kept| kept.label != 7.0) {
                halves[usize::from(kept.label >= 15_000.0)] += kept.sampling_weight / 40.0;
            }
        }
        assert!(halves.iter().all(|half| (half / 30_000.0 - 1.0).abs() < 0.03), "{halves:?}");
    }
}
