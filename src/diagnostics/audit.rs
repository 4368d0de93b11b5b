//! How far the approximation has moved the posterior, estimated from the sample of records.
//!
//! At today's mode the exact log-likelihood's gradient differs from the approximate one's by some e,
//! and one Newton step of Σ·e would undo that. The audit is that step's length, √(eᵀΣe / d).

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::Fit;
use crate::{polynomial::Polynomial, posterior::Level, statistics::SampledRecord};

/// Probes times columns. The noise is then known to about 6%, less than it varies itself.
const PROBED_ENTRIES: usize = 512;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Audit {
    /// In posterior standard deviations, as a root mean square over the coefficients.
    pub error: f64,
    /// What sampling alone would have read. It has been taken out of `error`.
    pub noise: f64,
    pub sampled: usize,
}

impl Audit {
    /// `polynomial` is `None` under the adaptive approximation.
    pub fn new(polynomial: Option<&Polynomial>, Fit { family, sample, posterior, .. }: &Fit<'_>) -> Self {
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
        let mut signed = |record: &SampledRecord| {
            (record.sampling_weight * (record.sampling_weight - record.weight).max(0.0)).sqrt()
                * if random.random() { 1.0 } else { -1.0 }
        };
        let noise = (0..probes).map(|_| squared_step(&mut signed)).sum::<f64>() / probes as f64;
        let error = if measured.is_finite() { (measured - noise).max(0.0).sqrt() } else { f64::MAX };
        Self { error, noise: noise.sqrt().min(f64::MAX), sampled: sample.records.len() }
    }
}
