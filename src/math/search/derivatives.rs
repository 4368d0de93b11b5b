//! A batch's log-likelihood and its first two derivatives, record by record.

use std::cell::OnceCell;

use crate::{
    family::Family,
    math::batch::{Batch, Parabolas},
};

/// Under the Cauchy model 0.88 of the positive curvature is kept; under a wrong scale, at least this.
const LEAST_SHARE: f64 = 0.25;

/// The batch's weighted log-likelihood terms at one θ.
pub struct Derivatives {
    /// x·θ, without the offset.
    pub scores: Vec<f64>,
    pub slopes: Vec<f64>,
    /// Never negative.
    pub curvatures: Vec<f64>,
    /// The sum of the negative curvatures that were raised to zero, as a positive number.
    raised: f64,
    /// Each takes a pass over the batch, and is kept for a later stage: Xᵀ · slopes, and the head's part of the diagonal
    /// of Xᵀ · diag(curvatures) · X.
    pub(super) gradient: OnceCell<Vec<f64>>,
    pub(super) head_diagonal: OnceCell<Vec<f64>>,
}

impl Derivatives {
    /// There are `widths` for a family that [smooths](super::smoothing).
    pub fn at(scores: Vec<f64>, family: &dyn Family, batch: &Batch, widths: Option<&[f64]>) -> Self {
        let mut slopes = vec![0.0; scores.len()];
        let mut curvatures = vec![0.0; scores.len()];
        family.derivatives(&batch.labels, &batch.shifted(&scores), widths, &mut slopes, &mut curvatures);
        for ((slope, curvature), weight) in slopes.iter_mut().zip(&mut curvatures).zip(&batch.weights) {
            *slope *= weight;
            *curvature *= weight;
        }
        let mut raised = 0.0;
        if !family.is_log_concave() {
            for curvature in curvatures.iter_mut().filter(|curvature| **curvature < 0.0) {
                raised -= *curvature;
                *curvature = 0.0;
            }
        }
        Self { scores, slopes, curvatures, raised, gradient: OnceCell::new(), head_diagonal: OnceCell::new() }
    }

    /// The second-order expansions around the scores.
    pub fn into_parabolas(self) -> Parabolas {
        let Self { scores, slopes, mut curvatures, raised, .. } = self;
        if raised > 0.0 {
            // Raising some curvatures would narrow the intervals, so the same total is taken from all the records.
            let share = (1.0 - raised / curvatures.iter().sum::<f64>()).max(LEAST_SHARE);
            for curvature in &mut curvatures {
                *curvature *= share;
            }
        }
        Parabolas::around(&scores, &slopes, curvatures)
    }
}
