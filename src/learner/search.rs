//! The adaptive approximation: each record's parabola is centred where its score really lies.
//!
//! Before a batch is folded, θ moves to the mode of the prior, the past's quadratic and the batch's
//! exact log-likelihood together. The search is Newton's method with a line search. Each step is
//! found by conjugate gradients, preconditioned with a factor from an earlier batch, so that most
//! batches need no factorisation.

use std::sync::Arc;

use super::{
    Preconditioner,
    batch::{Batch, Parabolas},
};
use crate::{
    family::Family,
    posterior::{Cholesky, Prior},
    statistics::{Quadratic, add_gram},
    vector::{add_scaled, dot},
};

/// The search ends when the squared distance to the mode, in posterior standard deviations and
/// summed over all columns, is about this. The solve that follows is one more exact Newton step.
const TOLERANCE: f64 = 1e-3;
/// Each Newton step is solved until its squared error is this share of its squared length.
const STEP_TOLERANCE: f64 = 0.01;
/// A line search ends when the slope along the step has fallen to this share.
const SLOPE_TOLERANCE: f64 = 0.2;
/// Bounds that ordinary data stay far below. Any θ gives valid, if less accurate, parabolas.
const MOST_STEPS: usize = 100;
const MOST_ITERATIONS: usize = 200;
const MOST_TRIALS: usize = 80;

/// What the search carries from one batch to the next.
#[derive(Clone, Default)]
pub struct Search {
    /// The last batch's expansion point.
    pub point: Vec<f64>,
    pub preconditioner: Arc<Preconditioner>,
    /// The cost of the iterations that a fresh factor would have saved, since the last one.
    pub wasted: f64,
}

/// The batch's weighted log-likelihood terms at one θ.
struct Terms {
    /// x·θ, without the offset.
    scores: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
}

/// The log posterior that is being maximised.
struct Objective<'a> {
    family: &'a dyn Family,
    prior: &'a Prior,
    past: &'a Quadratic,
    batch: &'a Batch,
}

impl Search {
    /// Moves to the mode, and expands each record of the batch there.
    pub fn parabolas(&mut self, family: &dyn Family, prior: &Prior, past: &Quadratic, batch: &Batch) -> Parabolas {
        let objective = Objective { family, prior, past, batch };
        self.point.resize(past.size(), 0.0);
        let mut terms = objective.terms(batch.rows.times(&self.point));
        // The gradient of the quadratic part, kept up to date along the steps.
        let mut pull = past.linear.clone();
        add_scaled(&mut pull, -1.0, &objective.quadratic_times(&self.point));

        for _ in 0..MOST_STEPS {
            let mut gradient = pull.clone();
            batch.rows.add_transposed(&terms.slopes, &mut gradient);
            if self.wasted >= objective.factor_cost() {
                self.refactor(&objective, &terms);
            }
            let Some(step) = self.newton_step(&objective, &terms, gradient) else { break };
            let Some((length, moved)) = objective.line_search(&terms, &pull, &step) else { break };
            add_scaled(&mut self.point, length, &step.direction);
            add_scaled(&mut pull, -length, &step.quadratic_image);
            terms = moved;
        }

        let Terms { scores, mut slopes, curvatures } = terms;
        slopes.iter_mut().zip(&scores).zip(&curvatures).for_each(|((slope, s), w)| *slope += w * s);
        Parabolas { linear: slopes, curvatures }
    }

    fn refactor(&mut self, objective: &Objective<'_>, terms: &Terms) {
        let mut hessian = objective.past.curvature.clone();
        add_gram(&mut hessian, &objective.batch.rows, &terms.curvatures);
        // Without a factor the search is slower, but no less right.
        let factor = Cholesky::new(&hessian, &objective.prior.precision);
        self.preconditioner = Arc::new(factor.as_ref().map(Preconditioner::new).unwrap_or_default());
        self.wasted = 0.0;
    }

    /// Solves H · step = gradient, or returns `None` at the mode.
    ///
    /// Iterations after the first are charged to `wasted`, and end once they have cost as much as a
    /// new factor. The search thus spends at most about twice what the best schedule would.
    fn newton_step(&mut self, objective: &Objective<'_>, terms: &Terms, gradient: Vec<f64>) -> Option<Step> {
        let size = gradient.len();
        let diagonal = if self.preconditioner.size() < size { objective.diagonal(terms) } else { Vec::new() };
        let mut residual = gradient;
        let mut direction = self.preconditioner.apply(&diagonal, &residual);
        let mut error = dot(&residual, &direction);
        if error < TOLERANCE || !error.is_finite() {
            return None;
        }

        let enough = (STEP_TOLERANCE * error).max(TOLERANCE / 4.0);
        let mut step = Step { direction: vec![0.0; size], quadratic_image: vec![0.0; size] };
        for _ in 0..MOST_ITERATIONS {
            let quadratic_image = objective.quadratic_times(&direction);
            let mut image = quadratic_image.clone();
            objective.batch.rows.add_gram_times(&terms.curvatures, &direction, &mut image);
            let length = error / dot(&direction, &image);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            add_scaled(&mut step.direction, length, &direction);
            add_scaled(&mut step.quadratic_image, length, &quadratic_image);
            add_scaled(&mut residual, -length, &image);

            let mut next = self.preconditioner.apply(&diagonal, &residual);
            let next_error = dot(&residual, &next);
            if next_error < enough || self.wasted >= objective.factor_cost() {
                break;
            }
            self.wasted += objective.iteration_cost();
            add_scaled(&mut next, next_error / error, &direction);
            (direction, error) = (next, next_error);
        }
        Some(step)
    }
}

struct Step {
    direction: Vec<f64>,
    /// (A + P) · direction.
    quadratic_image: Vec<f64>,
}

impl Objective<'_> {
    fn terms(&self, scores: Vec<f64>) -> Terms {
        let Batch { labels, weights, offsets, .. } = self.batch;
        let shifted: Vec<f64> = scores.iter().zip(offsets).map(|(score, offset)| score + offset).collect();
        let (mut slopes, mut curvatures) = (vec![0.0; scores.len()], vec![0.0; scores.len()]);
        self.family.derivatives(labels, &shifted, &mut slopes, &mut curvatures);
        for ((slope, curvature), weight) in slopes.iter_mut().zip(&mut curvatures).zip(weights) {
            *slope *= weight;
            *curvature *= weight;
        }
        Terms { scores, slopes, curvatures }
    }

    /// (A + P) · `vector`.
    fn quadratic_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = self.past.curvature.times(vector);
        product.iter_mut().zip(&self.prior.precision).zip(vector).for_each(|((sum, p), v)| *sum += p * v);
        product
    }

    /// The diagonal of the negative Hessian.
    fn diagonal(&self, terms: &Terms) -> Vec<f64> {
        let mut diagonal: Vec<f64> =
            self.past.curvature.diagonal().zip(&self.prior.precision).map(|(a, p)| a + p).collect();
        self.batch.rows.add_gram_diagonal(&terms.curvatures, &mut diagonal);
        diagonal
    }

    /// How far to go along the step, and the terms there; `None` if it leads nowhere higher.
    ///
    /// The objective is concave, so its slope along the step falls, and the slope alone brackets
    /// the top. No logarithm is ever taken.
    fn line_search(&self, terms: &Terms, pull: &[f64], step: &Step) -> Option<(f64, Terms)> {
        let change = self.batch.rows.times(&step.direction);
        let (pull, stiffness) = (dot(pull, &step.direction), dot(&step.quadratic_image, &step.direction));
        let slope_at = |length: f64, terms: &Terms| pull - length * stiffness + dot(&terms.slopes, &change);
        let start = slope_at(0.0, terms);
        if !(start > 0.0 && start.is_finite()) {
            return None;
        }

        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, 1.0);
        let mut best = None;
        for _ in 0..MOST_TRIALS {
            let moved = self.terms(terms.scores.iter().zip(&change).map(|(s, c)| s + length * c).collect());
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

    // The two costs are rough nanoseconds, from profiles on one AVX-512 core. They are constants and
    // not timings so that the same events always give the same bits.

    fn iteration_cost(&self) -> f64 {
        let size = self.past.size() as f64;
        1.5 * self.batch.rows.cells() as f64 + 0.3 * size * size
    }

    fn factor_cost(&self) -> f64 {
        let (size, cells) = (self.past.size() as f64, self.batch.rows.cells() as f64);
        let cells_per_record = cells / self.batch.rows.len().max(1) as f64;
        size * size * (size / 90.0 + 3.0) + cells * (0.5 * cells_per_record).min(12.0 + cells_per_record / 30.0)
    }
}
