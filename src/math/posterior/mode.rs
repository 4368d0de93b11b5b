//! The mode of a posterior that is no Gaussian, by damped Newton steps on the statistics.
//!
//! A Laplace prior's corners and a ball's wall start soft, and harden in stages.

use super::{Cholesky, Distribution, Gaussian, Likelihood, Prior, SolveError, Square};
use crate::{
    base::vector::{add_scaled, dot},
    math::statistics::{PolynomialInTheta, Quadratic, Statistics, Symmetric},
};

/// One for each stage. In the last, the log density is within a millionth of the hard one's.
const SOFTNESS: [f64; 9] = [1.0, 0.2, 0.04, 8e-3, 1.6e-3, 3e-4, 6e-5, 1e-5, 1e-6];
/// A stage ends when the squared distance to its mode, in standard deviations, is below this.
const TOLERANCE: f64 = 1e-10;
const MOST_STEPS: usize = 100;
const MOST_HALVINGS: i32 = 60;
/// Shares of its own diagonal that are added to a Hessian, in turn, where a polynomial is not concave.
const DAMPINGS: [f64; 6] = [0.0, 1e-4, 1e-2, 1.0, 1e1, 1e3];

/// The log-likelihood that the statistics stand for.
pub struct Approximate<'a> {
    quadratic: &'a Quadratic,
    higher: PolynomialInTheta,
}

impl<'a> Approximate<'a> {
    pub fn new(statistics: &'a Statistics) -> Self {
        Self { quadratic: &statistics.quadratic, higher: statistics.monomials.expand() }
    }
}

impl Likelihood for Approximate<'_> {
    fn add_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let linear = &self.quadratic.linear;
        let image = self.quadratic.curvature.times(point);
        add_scaled(gradient, 1.0, linear);
        add_scaled(gradient, -1.0, &image);
        dot(linear, point) - 0.5 * dot(&image, point) + self.higher.add_gradient(point, gradient)
    }
}

/// The mode, and a Gaussian that resembles the posterior closely enough to guide a sampler.
pub fn find(likelihood: &Approximate<'_>, prior: &Prior) -> Result<(Vec<f64>, Gaussian), SolveError> {
    let mut point = vec![0.0; prior.mean.len()];
    let factor = maximise(likelihood, prior, SOFTNESS[0], &mut point)?;
    let guide = Gaussian::around(point.clone(), factor);
    if prior.distribution == Distribution::Laplace || prior.ball.is_some() {
        for softness in &SOFTNESS[1..] {
            maximise(likelihood, prior, *softness, &mut point)?;
        }
    }
    Ok((point, guide))
}

struct Evaluated {
    point: Vec<f64>,
    log_density: f64,
    gradient: Vec<f64>,
}

/// Moves `point` to the top, and returns the factor of the curvature there.
fn maximise(
    likelihood: &Approximate<'_>,
    prior: &Prior,
    softness: f64,
    point: &mut Vec<f64>,
) -> Result<Cholesky, SolveError> {
    let evaluate = |point: Vec<f64>| {
        let mut gradient = vec![0.0; point.len()];
        let log_density =
            likelihood.add_gradient(&point, &mut gradient) + prior.add_gradient(&point, softness, &mut gradient);
        Evaluated { point, log_density, gradient }
    };
    let mut current = evaluate(point.clone());
    let mut factor = factorise(likelihood, prior, softness, point)?;
    for _ in 0..MOST_STEPS {
        let mut step = current.gradient.clone();
        factor.solve(&mut step);
        let promised = dot(&step, &current.gradient);
        if promised <= TOLERANCE {
            break;
        }
        // The step is halved until it gains a tenth of what the slope promises.
        let try_length = |length: f64| {
            let mut moved = current.point.clone();
            add_scaled(&mut moved, length, &step);
            let moved = evaluate(moved);
            let gains =
                moved.log_density.is_finite() && moved.log_density > current.log_density + 0.1 * length * promised;
            gains.then_some(moved)
        };
        let Some(higher) = (0..MOST_HALVINGS).find_map(|halvings| try_length(0.5f64.powi(halvings))) else { break };
        current = higher;
        factor = factorise(likelihood, prior, softness, &current.point)?;
    }
    *point = current.point;
    Ok(factor)
}

/// The factor of the curvature at a point, made positive definite if it is not.
fn factorise(
    likelihood: &Approximate<'_>,
    prior: &Prior,
    softness: f64,
    point: &[f64],
) -> Result<Cholesky, SolveError> {
    let mut curvature: Symmetric = likelihood.quadratic.curvature.clone();
    likelihood.higher.subtract_hessian(point, &mut curvature);
    let mut diagonal: Vec<f64> = (0..point.len()).map(|j| prior.penalty(j, point[j], softness).curvature).collect();
    if let Some(room) = prior.room(point) {
        // The barrier at the ball's wall adds a multiple of the identity, and one of θ·θᵀ.
        for entry in &mut diagonal {
            *entry += 2.0 * softness / room;
        }
        for (index, at) in point.iter().enumerate() {
            let row = curvature.row_mut(index);
            add_scaled(row, 4.0 * softness * at / (room * room), &point[..row.len()]);
        }
    }
    // Damping must not lend a curvature that neither the data nor the prior has.
    if diagonal.contains(&0.0) && prior.distribution == Distribution::Flat {
        Square::new(likelihood.quadratic.curvature.clone()).factor(&diagonal)?;
    }
    let damped = |damping: f64| -> Vec<f64> {
        diagonal.iter().zip(curvature.diagonal()).map(|(added, own)| added + damping * own.abs()).collect()
    };
    // The last resort makes each diagonal entry outweigh the rest of its row, which cannot fail.
    let dominant = std::iter::once_with(|| {
        let sizes = Symmetric::from_packed(point.len(), curvature.packed().iter().map(|entry| entry.abs()).collect());
        let sums = sizes.expect("the size is the same").times(&vec![2.0; point.len()]);
        diagonal.iter().zip(sums).map(|(added, sum)| added + sum).collect()
    });
    let mut trials = DAMPINGS.into_iter().map(damped).chain(dominant);
    trials.find_map(|added| Square::new(curvature.clone()).factor(&added).ok()).ok_or(SolveError::Indefinite)
}
