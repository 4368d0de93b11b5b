//! What the sampled records show of the events themselves, for the warnings.

use super::{leak, quality::Quality};
use crate::{
    family::Link,
    input::name::NameBuf,
    math::{
        posterior::Solved,
        statistics::{Sample, SampledRecord},
    },
};

/// A leak is looked for only when the forecasts' loss is under this share of the base rate's.
const SUSPICIOUS_LOSS: f64 = 0.6;
/// A number whose correlation with the label is this close to one is a copy of it.
const COPY: f64 = 0.9999;
/// In standard deviations. A prior that is centred on zero cannot reach so far.
const FAR_FROM_ZERO: f64 = 100.0;
/// A smaller label may be the sum of the others by chance.
const LEAST_TOTAL: f64 = 30.0;
const LEAST_RECORDS: usize = 100;
/// With fewer records for each coefficient, residuals are much smaller than the noise.
const RECORDS_PER_COLUMN: usize = 5;

#[derive(Default)]
pub struct Findings {
    /// A field that gives the label away.
    pub leak: Option<String>,
    /// A number that the statistics hold far from zero, with its mean.
    pub far_number: Option<(String, f64)>,
    /// The median size of the residuals, under the identity link.
    pub typical_residual: Option<f64>,
    /// Under the log link, the labels' variance around their means as a multiple of the family's.
    pub dispersion: Option<f64>,
    /// What one record has in its label, if that is the sum of all the others'.
    pub total: Option<f64>,
    /// The diagonal of A.
    pub curvatures: Vec<f64>,
}

/// Sums over the records that have one number. Values count from the first, which keeps their digits.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: usize,
    first: f64,
    values: f64,
    squares: f64,
    /// With the labels, less their mean.
    labels: f64,
    products: f64,
}

impl Findings {
    /// `names` are the columns', or none if those have no names.
    pub fn new(solved: &Solved<'_>, names: &[NameBuf], curvatures: Vec<f64>, quality: Option<&Quality>) -> Self {
        let link = solved.family.link();
        let records = solved.sample.records.len();
        let mut findings = Self { curvatures, total: total(&solved.sample.records), ..Self::default() };
        if records < LEAST_RECORDS {
            return findings;
        }
        if records >= RECORDS_PER_COLUMN * findings.curvatures.len() {
            findings.typical_residual = (link == Link::Identity).then(|| typical_residual(solved));
            findings.dispersion = (link == Link::Log).then(|| dispersion(solved));
        }
        if names.is_empty() {
            return findings;
        }
        if link.is_binary() && quality.is_none_or(|one| one.log_loss < SUSPICIOUS_LOSS * one.base_rate_log_loss) {
            findings.leak = leak::of_binary(solved.sample, names).map(String::from);
        }
        let (all, label_squares) = moments(solved.sample, names);
        for (name, moments) in names.iter().zip(all).filter(|(_, moments)| moments.count > 1) {
            let mean = moments.first + moments.values / moments.count as f64;
            if 2 * moments.count > records && (1e-300..mean.abs() / FAR_FROM_ZERO).contains(&moments.sd()) {
                findings.far_number = Some((name.as_name().field().to_owned(), mean));
            }
            if !link.is_binary() && moments.correlation(records, label_squares).abs() > COPY {
                findings.leak = Some(name.as_name().field().to_owned());
            }
        }
        findings
    }
}

impl Moments {
    fn sd(&self) -> f64 {
        let count = self.count as f64;
        (self.squares / count - (self.values / count).powi(2)).max(0.0).sqrt()
    }

    /// Over all so many `records`, in which the number is zero where it has no cell.
    fn correlation(&self, records: usize, label_squares: f64) -> f64 {
        let zeros = (records - self.count) as f64;
        let values = self.values - zeros * self.first;
        let squares = self.squares + zeros * self.first * self.first - values * values / records as f64;
        let products = self.products + self.first * self.labels;
        if squares > 0.0 && label_squares > 0.0 { products / (squares * label_squares).sqrt() } else { 0.0 }
    }
}

/// For each column that is a number; and the labels' sum of squares around their mean.
fn moments(sample: &Sample, names: &[NameBuf]) -> (Vec<Moments>, f64) {
    let is_number = Vec::from_iter(names.iter().map(|name| name.as_name().is_number()));
    let mean = sample.records.iter().map(|record| record.label).sum::<f64>() / sample.records.len() as f64;
    let mut all = vec![Moments::default(); names.len()];
    let mut label_squares = 0.0;
    for (row, record) in sample.rows.iter().zip(&sample.records) {
        let label = record.label - mean;
        label_squares += label * label;
        for (column, value) in row.cells().filter(|(column, _)| is_number[*column]) {
            let moments = &mut all[column];
            if moments.count == 0 {
                moments.first = value;
            }
            let value = value - moments.first;
            moments.count += 1;
            moments.values += value;
            moments.squares += value * value;
            moments.labels += label;
            moments.products += value * label;
        }
    }
    (all, label_squares)
}

fn typical_residual(Solved { sample, posterior, .. }: &Solved<'_>) -> f64 {
    let scores = sample.rows.times(posterior.mode().as_slice());
    let size = |(record, score): (&SampledRecord, f64)| (record.label - record.offset - score).abs();
    let mut sizes = Vec::from_iter(sample.records.iter().zip(scores).map(size));
    *sizes.select_nth_unstable_by(sample.records.len() / 2, f64::total_cmp).1
}

/// The squares of the log-likelihoods' slopes over their curvatures, which are equal on average in the right family. A
/// weight below one makes up for as much dispersion.
fn dispersion(Solved { family, sample, posterior, .. }: &Solved<'_>) -> f64 {
    let mut squares = 0.0;
    let mut curvatures = 0.0;
    for (record, score) in sample.records.iter().zip(sample.rows.times(posterior.mode().as_slice())) {
        let (slope, curvature) =
            family.form(record.label).derivatives(score + record.offset, |u| family.slopes(u, 0.0));
        squares += record.sampling_weight * record.weight.min(1.0) * slope * slope;
        curvatures += record.sampling_weight * curvature;
    }
    squares / curvatures
}

fn total(records: &[SampledRecord]) -> Option<f64> {
    let sum = |record: &SampledRecord| record.label * record.weight;
    let greatest = records.iter().max_by(|a, b| sum(a).total_cmp(&sum(b))).filter(|_| records.len() > 2)?;
    let is_half =
        |part: fn(&SampledRecord) -> f64| (records.iter().map(part).sum::<f64>() / part(greatest) - 2.0).abs() < 1e-6;
    let weights_fit = is_half(|record| record.weight) || records.iter().all(|record| record.weight == 1.0);
    let is_whole = records.iter().all(|record| record.sampling_weight == record.weight);
    (sum(greatest) >= LEAST_TOTAL && is_half(sum) && weights_fit && is_whole)
        .then(|| (1e6 * sum(greatest)).round() / 1e6)
}
