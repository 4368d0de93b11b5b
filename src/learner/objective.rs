//! What the adaptive search climbs: a Gaussian prior, the past's quadratic, and one batch exactly.

use super::{
    batch::{Batch, Parabolas},
    preconditioner::MOST_COLUMNS,
};
use crate::{
    family::{Family, Link},
    posterior::Prior,
    statistics::Quadratic,
    vector::dot,
};

/// A line search ends when the slope along the step has fallen to this share.
const SLOPE_TOLERANCE: f64 = 0.2;
const MOST_TRIALS: usize = 80;
/// Under the Cauchy model 0.88 of the positive curvature is kept; under a wrong scale, at least this.
const LEAST_SHARE: f64 = 0.25;

pub struct Objective<'a> {
    pub family: &'a dyn Family,
    pub prior: &'a Prior,
    pub past: &'a Quadratic,
    pub batch: &'a Batch,
    /// For a family that blurs; otherwise empty.
    pub widths: &'a [f64],
}

/// The batch's weighted log-likelihood terms at one θ.
pub struct Terms {
    /// x·θ, without the offset.
    pub scores: Vec<f64>,
    pub slopes: Vec<f64>,
    /// Never negative.
    pub curvatures: Vec<f64>,
    /// The sum of the negative curvatures that were raised to zero, as a positive number.
    pub raised: f64,
}

impl Terms {
    pub fn into_parabolas(self) -> Parabolas {
        let Self { scores, mut slopes, mut curvatures, raised } = self;
        if raised > 0.0 {
            // Taking back from all records what was given to some keeps the intervals' width right.
            let share = (1.0 - raised / curvatures.iter().sum::<f64>()).max(LEAST_SHARE);
            curvatures.iter_mut().for_each(|w| *w *= share);
        }
        slopes.iter_mut().zip(&scores).zip(&curvatures).for_each(|((slope, s), w)| *slope += w * s);
        Parabolas { linear: slopes, curvatures }
    }
}

pub struct Step {
    pub direction: Vec<f64>,
    /// (A + P) · direction.
    pub quadratic_image: Vec<f64>,
    /// X · direction.
    pub change: Vec<f64>,
}

impl Objective<'_> {
    pub fn terms(&self, scores: Vec<f64>) -> Terms {
        let Batch { labels, weights, .. } = self.batch;
        let shifted = self.batch.shifted(&scores);
        let (mut slopes, mut curvatures) = (vec![0.0; scores.len()], vec![0.0; scores.len()]);
        self.family.derivatives(labels, &shifted, self.widths, &mut slopes, &mut curvatures);
        for ((slope, curvature), weight) in slopes.iter_mut().zip(&mut curvatures).zip(weights) {
            *slope *= weight;
            *curvature *= weight;
        }
        let mut raised = 0.0;
        if !self.family.is_log_concave() {
            curvatures.iter_mut().filter(|w| **w < 0.0).for_each(|w| raised -= std::mem::take(w));
        }
        Terms { scores, slopes, curvatures, raised }
    }

    fn has_past(&self) -> bool {
        self.past.curvature.diagonal().any(|entry| entry != 0.0)
    }

    /// (A + P) · `vector`.
    pub fn quadratic_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = if self.has_past() { self.past.curvature.times(vector) } else { vec![0.0; vector.len()] };
        product.iter_mut().zip(&self.prior.precision).zip(vector).for_each(|((sum, p), v)| *sum += p * v);
        product
    }

    /// The diagonal of A + P.
    pub fn past_diagonal(&self) -> Vec<f64> {
        self.past.curvature.diagonal().zip(&self.prior.precision).map(|(a, p)| a + p).collect()
    }

    /// About the most that parabolas move the posterior, in squared standard deviations, if they are
    /// centred `change` away from where they belong.
    ///
    /// Each slope is then off by w′·change² / 2, and under the binary and log links |w′| is about w or less. `None`
    /// under the others, and where the batch has no past to be small beside.
    pub fn expansion_error(&self, terms: &Terms, change: &[f64]) -> Option<f64> {
        (self.family.link() != Link::Identity && !change.is_empty() && self.has_past()).then(|| {
            dot(&terms.curvatures, &Vec::from_iter(change.iter().map(|change| (change * change).powi(2)))) / 4.0
        })
    }

    /// The diagonal of the negative Hessian.
    pub fn diagonal(&self, terms: &Terms) -> Vec<f64> {
        let mut diagonal = self.past_diagonal();
        self.batch.rows.add_gram_diagonal(&terms.curvatures, &mut diagonal);
        diagonal
    }

    /// How far to go along the step, and the terms there; `None` if it leads nowhere higher.
    ///
    /// A top lies between any point where the slope is positive and a later one where it is not, so the
    /// slope alone brackets it. No logarithm is ever taken.
    pub fn line_search(&self, terms: &Terms, pull: &[f64], step: &Step, passes: &mut usize) -> Option<(f64, Terms)> {
        let change = &step.change;
        let (pull, stiffness) = (dot(pull, &step.direction), dot(&step.quadratic_image, &step.direction));
        let slope_at = |length: f64, terms: &Terms| pull - length * stiffness + dot(&terms.slopes, change);
        let start = slope_at(0.0, terms);
        if !(start > 0.0 && start.is_finite()) {
            return None;
        }

        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, 1.0);
        let mut best = None;
        for _ in 0..MOST_TRIALS {
            *passes += 1;
            let moved = self.terms(terms.scores.iter().zip(change).map(|(s, c)| s + length * c).collect());
            let slope = slope_at(length, &moved);
            if slope.abs() <= SLOPE_TOLERANCE * start {
                return Some((length, moved));
            } else if slope > 0.0 && slope.is_finite() {
                (short, best) = (length, Some((length, moved)));
            } else {
                long = length;
            }
            length = match (short, long) {
                (_, f64::INFINITY) => 2.0 * short,
                (0.0, _) => long / 3.0,
                _ => (short + long) / 2.0,
            };
        }
        best
    }

    // The two costs are rough nanoseconds, estimated from operation counts. They are constants and
    // not timings so that the same events always give the same bits.

    pub fn iteration_cost(&self) -> f64 {
        let size = self.past.size() as f64;
        1.5 * self.batch.rows.cells() as f64 + if self.has_past() { 0.3 } else { 0.1 } * size * size
    }

    pub fn factor_cost(&self) -> f64 {
        let (size, cells) = (self.past.size().min(MOST_COLUMNS) as f64, self.batch.rows.cells() as f64);
        let cells_per_record = cells / self.batch.rows.len().max(1) as f64;
        size * size * (size / 90.0 + 3.0) + cells * (0.5 * cells_per_record).min(12.0 + cells_per_record / 30.0)
    }
}
