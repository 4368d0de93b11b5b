//! What the search climbs: a Gaussian prior, the past's quadratic, and one batch exactly.
//!
//! In the formulas A is the past's curvature, P the prior's precision and X the batch's rows. The prior may cover more
//! columns than the past does: those of the batch's tail names.

use super::{derivatives::Derivatives, design::Design};
use crate::{
    base::vector::{add_scaled, dot},
    family::{Family, Link},
    math::{batch::Batch, posterior::Prior, statistics::Quadratic},
};

/// A line search ends when the slope along the step has fallen to this share.
const SLOPE_TOLERANCE: f64 = 0.2;
const MOST_TRIALS: usize = 80;
/// A past is long if it gives the first column this many times the curvature that the batch does.
const LONG_PAST: f64 = 2.0;

pub struct Objective<'a> {
    pub family: &'a dyn Family,
    pub prior: &'a Prior,
    pub past: &'a Quadratic,
    pub batch: &'a Batch,
    pub design: Design<'a>,
    /// For a family that smooths.
    pub widths: Option<&'a [f64]>,
}

/// A direction to move θ in, with the products that moving along it needs.
pub struct Step {
    pub direction: Vec<f64>,
    /// (A + P) · direction.
    pub quadratic_image: Vec<f64>,
    /// X · direction: how the scores change.
    pub change: Vec<f64>,
}

impl Objective<'_> {
    pub fn derivatives_at(&self, scores: Vec<f64>) -> Derivatives {
        Derivatives::at(scores, self.family, self.batch, self.widths)
    }

    fn has_past(&self) -> bool {
        self.past.curvature.diagonal().any(|entry| entry != 0.0)
    }

    /// (A + P) · `vector`.
    pub fn quadratic_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product =
            if self.has_past() { self.past.curvature.times(&vector[..self.past.size()]) } else { Vec::new() };
        product.resize(vector.len(), 0.0);
        self.prior.add_precision_times(vector, &mut product);
        product
    }

    /// The head's part of the diagonal of A + P.
    pub fn past_diagonal(&self) -> Vec<f64> {
        self.past.curvature.diagonal().zip(&self.prior.precision).map(|(a, p)| a + p).collect()
    }

    /// The gradient of the prior and the past: b + P · m - (A + P) · θ, where m is the prior's mean.
    pub fn quadratic_gradient(&self, point: &[f64]) -> Vec<f64> {
        let mut linear = self.past.linear.clone();
        linear.resize(self.prior.mean.len(), 0.0);
        let mut gradient = self.prior.right_hand_side(&linear);
        add_scaled(&mut gradient, -1.0, &self.quadratic_times(point));
        gradient
    }

    /// That with the batch's.
    pub fn gradient(&self, derivatives: &Derivatives, quadratic_gradient: &[f64]) -> Vec<f64> {
        let of_batch = derivatives.gradient.get_or_init(|| {
            let mut sum = vec![0.0; quadratic_gradient.len()];
            self.design.add_transposed(&derivatives.slopes, &mut sum);
            sum
        });
        quadratic_gradient.iter().zip(of_batch).map(|(of_quadratic, of_batch)| of_quadratic + of_batch).collect()
    }

    /// Whether no coefficient by itself would move by more than its standard deviation.
    pub fn is_near_top(&self, point: &[f64], derivatives: &Derivatives) -> bool {
        let gradient = self.gradient(derivatives, &self.quadratic_gradient(point));
        gradient.iter().zip(self.diagonal(derivatives)).all(|(slope, curvature)| slope * slope <= curvature)
    }

    /// The diagonal of the negative Hessian.
    pub fn diagonal(&self, derivatives: &Derivatives) -> Vec<f64> {
        [self.head_diagonal(derivatives), self.tail_diagonal(derivatives)].concat()
    }

    pub fn head_diagonal(&self, derivatives: &Derivatives) -> Vec<f64> {
        let of_batch = derivatives.head_diagonal.get_or_init(|| {
            let mut sum = vec![0.0; self.past.size()];
            self.design.head.add_gram_diagonal(&derivatives.curvatures, &mut sum);
            sum
        });
        let mut diagonal = self.past_diagonal();
        add_scaled(&mut diagonal, 1.0, of_batch);
        diagonal
    }

    pub fn tail_diagonal(&self, derivatives: &Derivatives) -> Vec<f64> {
        let mut diagonal = self.prior.precision[self.past.size()..].to_vec();
        self.design.tail.add_gram_diagonal(&derivatives.curvatures, &mut diagonal);
        diagonal
    }

    pub fn has_tail(&self) -> bool {
        self.prior.precision.len() > self.past.size()
    }

    /// Whether the past alone can stand for the head's curvature, since the batch adds little to it. A model without a
    /// tail takes no such short cut: its search is cheap, and its posterior is exact enough to show one.
    pub fn can_go_by_past(&self, derivatives: &Derivatives) -> bool {
        let of_batch = || derivatives.curvatures.iter().sum::<f64>();
        self.has_tail() && self.past.curvature.diagonal().next().is_some_and(|of_past| of_past > LONG_PAST * of_batch())
    }

    /// About the most that parabolas move the posterior, in squared standard deviations, if they are
    /// centred `change` away from where they belong.
    ///
    /// With w for a curvature, each slope is then off by w′·change² / 2, and under the binary and log links |w′| is
    /// about w or less. `None` under the identity link, and for an empty batch or the first one.
    pub fn expansion_error(&self, derivatives: &Derivatives, change: &[f64]) -> Option<f64> {
        if self.family.link() == Link::Identity || change.is_empty() || !self.has_past() {
            return None;
        }
        let fourth_powers = Vec::from_iter(change.iter().map(|change| (change * change).powi(2)));
        Some(dot(&derivatives.curvatures, &fourth_powers) / 4.0)
    }

    /// How far to go along the step, and the derivatives there; `None` if it leads nowhere higher. `quadratic_gradient` is
    /// that of the prior and the past at the start, and each trial adds one to `evaluations`.
    ///
    /// A top lies between any point where the slope is positive and a later one where it is not, so the
    /// slope alone brackets it. The log-likelihood itself, with its slow logarithms, is never needed.
    pub fn line_search(
        &self,
        derivatives: &Derivatives,
        quadratic_gradient: &[f64],
        step: &Step,
        evaluations: &mut usize,
    ) -> Option<(f64, Derivatives)> {
        let quadratic_slope = dot(quadratic_gradient, &step.direction);
        let quadratic_curvature = dot(&step.quadratic_image, &step.direction);
        let slope_at = |length: f64, derivatives: &Derivatives| {
            quadratic_slope - length * quadratic_curvature + dot(&derivatives.slopes, &step.change)
        };
        let first_slope = slope_at(0.0, derivatives);
        if !(first_slope > 0.0 && first_slope.is_finite()) {
            return None;
        }

        let mut too_short: Option<(f64, Derivatives)> = None;
        let mut too_long: Option<f64> = None;
        for _ in 0..MOST_TRIALS {
            let length = match (&too_short, too_long) {
                (None, None) => 1.0,
                (Some((short, _)), None) => 2.0 * short,
                (None, Some(long)) => long / 3.0,
                (Some((short, _)), Some(long)) => (short + long) / 2.0,
            };
            *evaluations += 1;
            let moved =
                self.derivatives_at(derivatives.scores.iter().zip(&step.change).map(|(s, c)| s + length * c).collect());
            let slope = slope_at(length, &moved);
            if slope.abs() <= SLOPE_TOLERANCE * first_slope {
                return Some((length, moved));
            } else if slope > 0.0 && slope.is_finite() {
                too_short = Some((length, moved));
            } else {
                too_long = Some(length);
            }
        }
        too_short
    }

    // The two costs are rough nanoseconds, estimated from operation counts. They are constants and
    // not timings so that the same events always give the same bits.

    /// Of one iteration of conjugate gradients.
    pub fn iteration_cost(&self) -> f64 {
        let size = self.past.size() as f64;
        let per_entry = if self.has_past() { 0.3 } else { 0.1 };
        1.5 * self.design.cell_count() as f64 + per_entry * size * size
    }

    /// Of building and factorising the Hessian, over at most so many columns.
    pub fn factor_cost(&self, most_columns: usize, derivatives: &Derivatives) -> f64 {
        let size = self.past.size().min(most_columns) as f64;
        if self.can_go_by_past(derivatives) {
            return size * size * (size / 90.0 + 3.0);
        }
        let cells = self.batch.rows.cells() as f64;
        let cells_per_record = cells / self.batch.len().max(1) as f64;
        size * size * (size / 90.0 + 3.0) + cells * (0.5 * cells_per_record).min(12.0 + cells_per_record / 30.0)
    }
}
