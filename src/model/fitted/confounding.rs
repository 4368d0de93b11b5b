//! What the sampled records show of the other things that go with a field's values.

use super::{sampled::mean_by, solve::Fitted, term_traffic};

/// The sample is cut into so many spans of time.
const PERIODS: usize = 8;
/// In standard errors.
const CLEAR: f64 = 3.5;
/// Of the variance of a field's part of the score, the share that must go with time.
const LEAST_TIMED_SHARE: f64 = 0.02;

impl Fitted {
    /// The other field that most raises or lowers the scores of the events with this column, and by how much.
    pub fn strongest_companion(&self, field: &str, column: usize) -> Option<(&str, f64)> {
        let (sample, effects) = (&self.sample, self.posterior.mean());
        let own_columns = &self.traffic.fields[field].columns;
        let mut is_own = vec![false; effects.len()];
        own_columns.iter().for_each(|&column| is_own[column] = true);
        let means_among = |is_wanted: &dyn Fn(usize) -> bool| {
            let has = sample.rows.iter().map(|row| f64::from(row.columns.iter().any(|&own| is_wanted(own as usize))));
            let mut weights = Vec::from_iter(has.zip(&sample.records).map(|(has, one)| has * one.sampling_weight));
            let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            weights.iter_mut().for_each(|weight| *weight /= total);
            let mut means = vec![0.0; effects.len()];
            sample.rows.add_transposed(&weights, &mut means);
            (means, weights.iter().filter(|weight| **weight > 0.0).count() as f64)
        };
        let ((own, records), (all, _)) = (means_among(&|own| own == column), means_among(&|own| is_own[own]));
        let is_other = |other: &str| other != field && self.terms_with(field).all(|term| term.name != other);
        let gaps = self.traffic.fields.iter().filter(|(other, _)| is_other(other)).filter_map(|(other, traffic)| {
            let gap: f64 = traffic.columns.iter().map(|&at| (own[at] - all[at]) * effects[at]).sum();
            (gap.abs() > CLEAR * (traffic.variance / records).sqrt()).then_some((other.as_str(), gap))
        });
        gaps.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
    }

    /// Whether a field's part of the score changes over time, and the residuals change along with it. Some of its effect is then
    /// that of time.
    pub fn goes_with_time(&self, field: &str) -> bool {
        let (sample, link) = (&self.sample, self.spec.family.link());
        let cells = term_traffic::split(sample, self.encoder.names(), &[field]).remove(0);
        let (parts, scores) = (cells.times(self.posterior.mean().as_slice()), self.scores_of(sample));
        let mut records = Vec::from_iter((0..parts.len()).filter(|&at| !sample.records[at].time.is_nan()));
        records.sort_by(|&a, &b| sample.records[a].time.total_cmp(&sample.records[b].time));
        let labels = |at: usize| self.spec.labels_of(sample.records[at].label, sample.records[at].weight);
        let mean_part = |records: &[usize]| {
            mean_by(records.iter().map(|&at| parts[at]), &Vec::from_iter(records.iter().map(|&at| labels(at).weight)))
        };
        let (usual, mut sums) = (mean_part(&records), [0.0; 4]);
        for period in records.chunks(records.len().div_ceil(PERIODS).max(1)) {
            let of_period = mean_part(period) - usual;
            for &at in period {
                let pull = of_period * (labels(at).sum - labels(at).weight * link.mean(scores[at]));
                let terms = [pull, pull * pull, of_period.powi(2), (parts[at] - usual).powi(2)];
                sums = std::array::from_fn(|index| sums[index] + terms[index]);
            }
        }
        let [pull, squares, between, all] = sums;
        pull.abs() > CLEAR * squares.sqrt() && between > LEAST_TIMED_SHARE * all
    }
}
