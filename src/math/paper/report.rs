//! The report on a fixed polynomial: its errors, where the scores lie, and the paper's bounds.

use serde::Serialize;

use super::{Basis, Surrogate, bounds::Bounds, surrogate::Errors};
use crate::math::posterior::Solved;

/// Across twice the interval, so that its ends are edges of bins.
const BINS: usize = 32;
/// The paper found the method good with under 2% of scores outside, and poor with 20%.
const WORRYING_SHARE: f64 = 0.05;

#[derive(Serialize)]
pub struct FixedReport {
    basis: Basis,
    degree: usize,
    radius: f64,
    /// The constant first.
    coefficients: Vec<f64>,
    error: Errors,
    /// The weighted mean of the labels.
    base_rate: Option<f64>,
    lowest_forecast: Option<f64>,
    /// `None` if no record is sampled.
    scores: Option<Scores>,
    bounds: Bounds,
    #[serde(skip)]
    is_binary: bool,
}

/// The polynomial's arguments at the MAP, over the sample: y·x·θ in the logistic family.
#[derive(Serialize)]
struct Scores {
    sampled: usize,
    share_outside: f64,
    /// The mean distance beyond the interval.
    #[serde(skip)]
    excess: f64,
    histogram: Vec<Bin>,
}

/// The first bin has no lower edge, and the last no upper one.
#[derive(Serialize)]
struct Bin {
    from: Option<f64>,
    to: Option<f64>,
    share: f64,
}

impl FixedReport {
    /// `least_eigenvalue` is [that of the statistics](super::least_eigenvalue), which the solve has since consumed.
    pub fn new(surrogate: &Surrogate, solved: &Solved<'_>, least_eigenvalue: f64) -> Self {
        let totals = solved.totals;
        let scores = Scores::new(surrogate.radius, solved);
        Self {
            basis: surrogate.basis,
            degree: surrogate.polynomial.degree(),
            radius: surrogate.radius,
            coefficients: surrogate.polynomial.0.clone(),
            error: surrogate.errors,
            base_rate: (totals.weight > 0.0).then(|| totals.labels / totals.weight),
            lowest_forecast: surrogate.lowest_forecast,
            bounds: Bounds::new(surrogate, solved, least_eigenvalue, scores.as_ref().map(|scores| scores.excess)),
            scores,
            is_binary: solved.family.link().is_binary(),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let advice = "use model.approximation = \"adaptive\", or a larger model.radius and model.degree";
        let mut warnings = Vec::new();
        if let (Some(rate), Some(lowest)) = (self.base_rate, self.lowest_forecast) {
            if rate < lowest {
                warnings.push(format!(
                    "the base rate is below {lowest:.4}, the least that this polynomial can forecast; {advice}"
                ));
            } else if self.is_binary && 1.0 - rate < lowest {
                let highest = 1.0 - lowest;
                warnings.push(format!(
                    "the base rate is above {highest:.4}, the most that this polynomial can forecast; {advice}"
                ));
            }
        }
        if self.scores.as_ref().is_some_and(|scores| scores.share_outside > WORRYING_SHARE) {
            let percent = 100.0 * WORRYING_SHARE;
            let radius = self.radius;
            warnings.push(format!(
                "over {percent}% of scores lie outside [-{radius}, {radius}], where the polynomial is wrong; {advice}"
            ));
        }
        warnings
    }
}

impl Scores {
    fn new(radius: f64, Solved { family, sample, posterior, .. }: &Solved<'_>) -> Option<Self> {
        let width = 4.0 * radius / BINS as f64;
        let mut masses = [0.0; BINS + 2];
        let mut outside = 0.0;
        let mut excess = 0.0;
        for (record, score) in sample.records.iter().zip(sample.rows.times(posterior.mode().as_slice())) {
            for term in family.form(record.label).terms() {
                let u = term.argument(score + record.offset);
                let mass = record.sampling_weight * term.factor;
                masses[(((u + 2.0 * radius) / width + 1.0) as usize).min(BINS + 1)] += mass;
                outside += mass * f64::from(u.abs() > radius);
                excess += mass * (u.abs() - radius).max(0.0);
            }
        }
        let total: f64 = masses.iter().sum();
        let edge = |bin: usize| (1..=BINS + 1).contains(&bin).then(|| (bin - 1) as f64 * width - 2.0 * radius);
        let bin = |(bin, mass): (usize, &f64)| Bin { from: edge(bin), to: edge(bin + 1), share: mass / total };
        (total > 0.0).then(|| Self {
            sampled: sample.records.len(),
            share_outside: outside / total,
            excess: excess / total,
            histogram: masses.iter().enumerate().map(bin).collect(),
        })
    }
}
