//! How far the approximation has moved the posterior, estimated from the sample of records.
//!
//! At today's mode the exact log-likelihood's gradient differs from the approximate one's by some e,
//! and one Newton step of Σ·e would undo that. The audit is that step's length, √(eᵀΣe / d).

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use crate::{
    base::best::Best,
    math::{
        paper::Polynomial,
        posterior::{Level, Posterior, Solved},
        statistics::{Sample, SampledRecord},
    },
};

/// Probes times columns. The noise is then known to about 6%, less than it varies itself.
const PROBED_ENTRIES: usize = 512;
/// So many columns are looked at closely for the worst.
const CANDIDATES: usize = 4;
/// In its standard deviations. Among two thousand columns, noise alone reaches this in one model of eight.
const NOISE_ALLOWED: f64 = 4.0;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Audit {
    /// In posterior standard deviations, as a root mean square over the coefficients.
    pub error: f64,
    /// What sampling alone would have read. It has been taken out of `error`.
    pub noise: f64,
    pub sampled: usize,
    /// The column that is most surely far off. `None` in a model without columns.
    #[serde(skip)]
    pub worst: Option<Worst>,
}

#[derive(Clone, Copy, Debug)]
pub struct Worst {
    pub column: usize,
    /// The step's length in that column, and the standard deviation that sampling gives it. Both are in the column's
    /// posterior standard deviations.
    pub error: f64,
    pub noise: f64,
}

impl Worst {
    /// What is left of the error after allowing for noise.
    pub fn sure_error(&self) -> f64 {
        (self.error - NOISE_ALLOWED * self.noise).max(0.0)
    }

    /// `mistakes` are those of the sampled records' slopes.
    fn find(sample: &Sample, posterior: &Posterior, mistakes: &[f64]) -> Option<Self> {
        let size = posterior.mode().len();
        let of_records = |of: fn(&SampledRecord, f64) -> f64| {
            Vec::from_iter(sample.records.iter().zip(mistakes).map(|(record, &slope)| of(record, slope)))
        };
        let variances = of_records(|record, slope| record.sampling_variance() * slope * slope);
        let mut gradient = vec![0.0; size];
        sample.rows.add_transposed(&of_records(|record, slope| record.sampling_weight * slope), &mut gradient);
        let step = posterior.covariance_times(&gradient);

        // A column's noise takes a pass over the sample, so the candidates are chosen by that of its own records alone.
        let mut own_variances = vec![0.0; size];
        sample.rows.add_gram_diagonal(&variances, &mut own_variances);
        let mut candidates = Best::new(CANDIDATES);
        for column in 0..size {
            let sd = posterior.coefficient(column, Level::default()).sd;
            let (error, noise) = ((step[column] / sd).abs(), own_variances[column].sqrt() * sd);
            if error.is_finite() {
                candidates.push(error / (1.0 + noise), (Self { column, error, noise }, sd));
            }
        }
        let exact = |(_, (candidate, sd)): (f64, (Self, f64))| {
            let mut unit = vec![0.0; size];
            unit[candidate.column] = 1.0;
            let leverages = sample.rows.times(&posterior.covariance_times(&unit));
            let variance: f64 = leverages.iter().zip(&variances).map(|(leverage, own)| leverage * leverage * own).sum();
            Self { noise: (variance.sqrt() / sd).min(f64::MAX), ..candidate }
        };
        let margin = |one: &Self| one.error - NOISE_ALLOWED * one.noise;
        candidates.into_sorted().into_iter().map(exact).max_by(|a, b| margin(a).total_cmp(&margin(b)))
    }
}

impl Audit {
    /// `polynomial` is `None` under the adaptive approximation.
    pub fn new(polynomial: Option<&Polynomial>, Solved { family, sample, posterior, .. }: &Solved<'_>) -> Self {
        // How far a record's approximate slope is from its exact one.
        let mistake = |(record, score): (&SampledRecord, f64)| {
            let form = family.form(record.label);
            let shifted = score + record.offset;
            let approximate = match polynomial {
                Some(polynomial) => form.derivatives(shifted, |u| polynomial.slopes(u)).0,
                None => record.linear - record.curvature * score,
            };
            form.derivatives(shifted, |u| family.slopes(u, 0.0)).0 - approximate
        };
        let mode = posterior.mode().as_slice();
        let mistakes = Vec::from_iter(sample.records.iter().zip(sample.rows.times(mode)).map(mistake));
        // eᵀΣe / d, when each record counts with its `share`.
        let squared_step = |share: &mut dyn FnMut(&SampledRecord) -> f64| {
            let factors =
                Vec::from_iter(sample.records.iter().zip(&mistakes).map(|(record, slope)| share(record) * slope));
            let mut gradient = vec![0.0; mode.len()];
            sample.rows.add_transposed(&factors, &mut gradient);
            let cells = Vec::from_iter(gradient.into_iter().enumerate().filter(|(_, entry)| *entry != 0.0));
            posterior.score(&cells, 0.0, Level::default()).sd.powi(2) / mode.len().max(1) as f64
        };
        let measured = squared_step(&mut |record| record.sampling_weight);

        // Under random signs the mistakes cancel, and what is left has the variance of the sampling.
        let probes = (PROBED_ENTRIES / mode.len().max(1)).clamp(2, 16);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut signed =
            |record: &SampledRecord| record.sampling_variance().sqrt() * if random.random() { 1.0 } else { -1.0 };
        let noise = (0..probes).map(|_| squared_step(&mut signed)).sum::<f64>() / probes as f64;
        let error = if measured.is_finite() { (measured - noise).max(0.0).sqrt() } else { f64::MAX };
        Self {
            error,
            noise: noise.sqrt().min(f64::MAX),
            sampled: sample.records.len(),
            worst: Worst::find(sample, posterior, &mistakes),
        }
    }
}
