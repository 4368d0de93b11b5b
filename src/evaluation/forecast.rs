//! How well coefficients forecast held-out records.

use crate::{diagnostics::auc, family::Family, learner::Batch};

/// The log-likelihood for each unit of weight, and the AUC if the labels are of two kinds.
pub fn quality(family: &dyn Family, test: &Batch, point: &[f64]) -> (f64, Option<f64>) {
    let scores = test.shifted(&test.rows.times(point));
    let mut records: Vec<(f64, f64, f64)> =
        (0..scores.len()).map(|at| (scores[at], test.labels[at], test.weights[at])).collect();
    let total: f64 =
        records.iter().map(|&(score, y, w)| w * (family.log_likelihood(y, score) + family.constant(y))).sum();

    records.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ties = records.chunk_by(|a, b| a.0 == b.0);
    let ranked =
        ties.map(|tie| tie.iter().fold((0.0, 0.0), |(hits, misses), (_, y, w)| (hits + w * y, misses + w * (1.0 - y))));
    (total / test.weights.iter().sum::<f64>(), auc(ranked).filter(|_| family.link().is_binary()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::FamilyName;

    #[test]
    fn ties_count_half_and_weights_count_whole() {
        let mut test = Batch {
            labels: vec![0.0, 1.0, 0.0, 1.0],
            weights: vec![3.0, 1.0, 1.0, 2.0],
            offsets: vec![0.0; 4],
            ..Batch::default()
        };
        [-1.0, 0.0, 0.0, 2.0].iter().for_each(|&x| test.rows.push_row((&[0], &[x])));
        let (log_likelihood, auc) = quality(&*FamilyName::Logistic.family(1.0, 1.0), &test, &[1.0]);
        // Of 3 × 4 weighted pairs, one is tied.
        assert_eq!(auc, Some(11.5 / 12.0));
        let plain = 3.0 * 0.7310585786300049f64.ln() + 2.0 * 0.5f64.ln() + 2.0 * 0.8807970779778823f64.ln();
        assert!((log_likelihood - plain / 7.0).abs() < 1e-12);
    }
}
