//! The probability that each of some effects is the greatest.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::model::fitted::{Fitted, Score};

/// Each is used twice, with both signs. A probability is then right to about half a percentage point.
const DRAWS: usize = 5000;
/// Only the likeliest are drawn: those whose effect can reach so many standard deviations furthest.
const MOST_CONTENDERS: usize = 100;
const REACH: f64 = 3.0;

/// Each effect comes with its mean, and its standard deviation from the field's average. The effects are taken for
/// jointly normal.
pub fn probabilities(fitted: &Fitted, effects: &[(Score, f64, f64)]) -> Vec<f64> {
    let mut probabilities = vec![0.0; effects.len()];
    let reach = |at: &usize| effects[*at].1 + REACH * effects[*at].2;
    let mut contenders = Vec::from_iter(0..effects.len());
    contenders.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
    contenders.truncate(MOST_CONTENDERS);
    let covariance = fitted.covariance_of(&Vec::from_iter(contenders.iter().map(|&at| effects[at].0.clone())));
    let Some(root) = root_of(covariance) else { return probabilities };
    let means = DVector::from_iterator(contenders.len(), contenders.iter().map(|&at| effects[at].1));

    // The same posterior always gives the same answer.
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let deviations = root * DMatrix::<f64>::from_fn(contenders.len(), DRAWS, |_, _| random.sample(StandardNormal));
    for deviation in deviations.column_iter() {
        for draw in [&means + deviation, &means - deviation] {
            probabilities[contenders[draw.argmax().0]] += 1.0;
        }
    }
    probabilities.into_iter().map(|wins| wins / (2 * DRAWS) as f64).collect()
}

/// R with R·Rᵀ = `covariance`, which may be singular.
fn root_of(covariance: DMatrix<f64>) -> Option<DMatrix<f64>> {
    if covariance.is_empty() || covariance.iter().any(|entry| !entry.is_finite()) {
        return None;
    }
    let eigen = covariance.symmetric_eigen();
    Some(eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt())))
}
