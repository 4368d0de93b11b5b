//! A batch's log-likelihood and its first two derivatives, record by record.

use std::{cell::OnceCell, ops::Range};

use super::design::Design;
use crate::{
    base::vector::add_scaled,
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
        Self::of_some(0..scores.len(), scores, family, batch, widths)
    }

    /// At `point`, for a family that does not smooth. The scores, their derivatives and the gradient take one pass over the rows.
    pub fn with_gradient(design: Design<'_>, point: &[f64], family: &dyn Family, batch: &Batch) -> Self {
        let (of_head, of_tail) = point.split_at(design.head_size);
        let mut tail_scores = vec![0.0; batch.len()];
        design.tail.add_times(of_tail, &mut tail_scores);
        let of_tile = |records: Range<usize>, mut scores: Vec<f64>| {
            add_scaled(&mut scores, 1.0, &tail_scores[records.clone()]);
            Self::of_some(records, scores, family, batch, None)
        };
        let mut gradient = vec![0.0; point.len()];
        let (head_gradient, tail_gradient) = gradient.split_at_mut(design.head_size);
        let tiles = design.head.there_and_back(of_head, of_tile, |tile| &tile.slopes, head_gradient);
        let joined = |list: fn(&Self) -> &[f64]| Vec::from_iter(tiles.iter().map(list)).concat();
        let slopes = joined(|tile| &tile.slopes);
        design.tail.add_transposed(&slopes, tail_gradient);
        Self {
            scores: joined(|tile| &tile.scores),
            slopes,
            curvatures: joined(|tile| &tile.curvatures),
            raised: tiles.iter().map(|tile| tile.raised).sum(),
            gradient: gradient.into(),
            head_diagonal: OnceCell::new(),
        }
    }

    fn of_some(
        records: Range<usize>,
        scores: Vec<f64>,
        family: &dyn Family,
        batch: &Batch,
        widths: Option<&[f64]>,
    ) -> Self {
        let mut slopes = vec![0.0; scores.len()];
        let mut curvatures = vec![0.0; scores.len()];
        let shifted = Vec::from_iter(scores.iter().zip(&batch.offsets[records.clone()]).map(|(s, offset)| s + offset));
        family.derivatives(&batch.labels[records.clone()], &shifted, widths, &mut slopes, &mut curvatures);
        for ((slope, curvature), weight) in slopes.iter_mut().zip(&mut curvatures).zip(&batch.weights[records]) {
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
