//! How well coefficients forecast held-out records.

use crate::{
    family::Family,
    math::{batch::Batch, diagnostics::auc},
};

/// The log-likelihood for each unit of weight, and the AUC if the labels are of two kinds.
pub fn quality(family: &dyn Family, test: &Batch, point: &[f64]) -> (f64, Option<f64>) {
    let scores = test.shifted(&test.rows.times(point));
    let log_likelihood =
        |at: usize| family.log_likelihood(test.labels[at], scores[at]) + family.constant(test.labels[at]);
    let total: f64 = (0..test.len()).map(|at| test.weights[at] * log_likelihood(at)).sum();

    let mut by_score = Vec::from_iter(0..test.len());
    by_score.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
    let hits_and_misses = |tied: &[usize]| {
        let hits = tied.iter().map(|&at| test.weights[at] * test.labels[at]).sum();
        let misses = tied.iter().map(|&at| test.weights[at] * (1.0 - test.labels[at])).sum();
        (hits, misses)
    };
    let ranked = by_score.chunk_by(|&a, &b| scores[a] == scores[b]).map(hits_and_misses);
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
