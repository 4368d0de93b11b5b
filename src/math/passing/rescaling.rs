//! Finds how much each field moves. A filter that gave all fields one share would chase noise in those that stand
//! still, and widen every interval for them.

use super::filter::{Filters, Input, Tuning, blocks};

/// The range of a field's factor.
const LEAST_FACTOR: f64 = 0.02;
const MOST_FACTOR: f64 = 4.0;

/// Sums over one field's parts of the forecasts.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// The log-likelihood's slope and curvature in a factor on those parts.
    slope: f64,
    curvature: f64,
    /// Their squares, and what the filter expects those to be.
    squares: f64,
    expected_squares: f64,
}

impl Evidence {
    /// Where a name has few records, its effect grows in step with its variance, so the factor that would have given
    /// the best forecasts tells. Where it has many, the effect is known, and its size tells. In each case the other
    /// measure is near one.
    fn factor(&self) -> f64 {
        let of_forecasts = 1.0 + self.slope / (self.curvature + 1.0);
        let factor = of_forecasts * self.squares / self.expected_squares;
        if factor.is_nan() { 1.0 } else { factor.clamp(LEAST_FACTOR, MOST_FACTOR) }
    }
}

/// The input's scatters, each times its field's factor under this filter.
pub fn rescaled_scatters(input: Input<'_>, tuning: Tuning) -> Vec<f64> {
    let excerpt = input.excerpt;
    let records = &excerpt.records;
    let mut filter = Filters::new([tuning], input);
    let mut fields = vec![Evidence::default(); excerpt.fields.iter().max().map_or(0, |last| last + 1)];
    for block in blocks(records.len()) {
        let score = |record: usize| input.base_scores[record] + f64::from(filter.forecast(record)[0]);
        let scores = Vec::from_iter(block.clone().map(score));
        let widths = input.width.map(|width| vec![width; block.len()]);
        let mut slopes = vec![0.0; block.len()];
        let mut curvatures = vec![0.0; block.len()];
        let labels = &records.labels[block.clone()];
        input.family.derivatives(labels, &scores, widths.as_deref(), &mut slopes, &mut curvatures);

        for (at, record) in block.clone().enumerate() {
            let weight = records.weights[record];
            for part in filter.parts(record) {
                let field = &mut fields[excerpt.fields[part.name]];
                field.slope += weight * slopes[at] * part.mean;
                field.curvature += weight * curvatures[at].max(0.0) * part.mean * part.mean;
                field.squares += part.mean * part.mean;
                field.expected_squares += part.explained_variance;
            }
        }
        filter.learn(block);
    }
    input.scatters.iter().zip(&excerpt.fields).map(|(scatter, &field)| scatter * fields[field].factor()).collect()
}
