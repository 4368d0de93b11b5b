//! The paper's guarantees, with each assumption checked against the statistics.
//!
//! docs/method.md derives the forms used here.

use nalgebra::DMatrix;
use serde::Serialize;

use super::{Basis, Surrogate};
use crate::{
    family::Continuation,
    math::{posterior::Solved, statistics::Statistics},
};

/// Above this size the least eigenvalue would take longer than the solve, and zero stands in for it.
const MOST_EIGEN_COLUMNS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Status {
    Met,
    NotMet,
    NotCheckable,
}

#[derive(Clone, Serialize)]
struct Assumption {
    statement: &'static str,
    status: Status,
}

/// A bound has a value only if no assumption fails.
#[derive(Serialize)]
struct Bound {
    applicable: bool,
    value: Option<f64>,
    assumptions: Vec<Assumption>,
}

#[derive(Serialize)]
pub struct Bounds {
    polynomial_error: Bound,
    derivative_error: Bound,
    /// On the Euclidean distance between the exact MAP and this one.
    map_distance: Bound,
    wasserstein_distance: Bound,
}

fn checked(statement: &'static str, holds: bool) -> Assumption {
    Assumption { statement, status: if holds { Status::Met } else { Status::NotMet } }
}

/// An assumption that can be shown to hold, but not to fail.
fn proved(statement: &'static str, is_proved: bool) -> Assumption {
    Assumption { statement, status: if is_proved { Status::Met } else { Status::NotCheckable } }
}

impl Bound {
    fn new(value: Option<f64>, assumptions: Vec<Assumption>) -> Self {
        let stands = assumptions.iter().all(|assumption| assumption.status != Status::NotMet);
        let value = value.filter(|value| stands && value.is_finite());
        Self { applicable: value.is_some(), value, assumptions }
    }
}

impl Bounds {
    /// `excess` is the mean distance by which sampled scores lie beyond the interval.
    pub fn new(surrogate: &Surrogate, solved: &Solved<'_>, least_eigenvalue: f64, excess: Option<f64>) -> Self {
        const ANALYTIC: &str = "the mapping is analytic on an ellipse around the interval";
        let analytic = match solved.family.continuation() {
            Continuation::Impossible => checked(ANALYTIC, false),
            other => proved(ANALYTIC, matches!(other, Continuation::Analytic { .. })),
        };
        let chebyshev = vec![checked("the basis is Chebyshev's", surrogate.basis == Basis::Chebyshev), analytic];
        Self {
            polynomial_error: Bound::new(surrogate.error_bounds.map(|bounds| bounds.value), chebyshev.clone()),
            derivative_error: Bound::new(surrogate.error_bounds.map(|bounds| bounds.derivative), chebyshev),
            map_distance: map_distance(surrogate, solved, least_eigenvalue),
            wasserstein_distance: wasserstein_distance(surrogate, solved, least_eigenvalue, excess),
        }
    }
}

/// The least eigenvalue of Σ mass · x xᵀ, or a lower bound on it.
pub fn least_eigenvalue(surrogate: &Surrogate, statistics: &Statistics) -> f64 {
    let size = statistics.size();
    if !(1..=MOST_EIGEN_COLUMNS).contains(&size) {
        return 0.0;
    }
    let (matrix, scale) = match surrogate.polynomial.0[..] {
        [_, _, square] => (&statistics.quadratic.curvature, -2.0 * square),
        _ => (&statistics.design, 1.0),
    };
    let design = DMatrix::from_fn(size, size, |i, j| matrix.row(i.max(j))[i.min(j)] / scale);
    design.symmetric_eigenvalues().min().max(0.0)
}

fn is_log_concave(Solved { family, prior, .. }: &Solved<'_>) -> Assumption {
    checked("the likelihood and the prior are log-concave", family.is_log_concave() && prior.convexity().is_some())
}

/// Whether every record's argument is on the interval for all θ up to this length.
fn stays_inside(surrogate: &Surrogate, Solved { totals, prior, .. }: &Solved<'_>, length: f64) -> bool {
    totals.norm * length.min(prior.ball.unwrap_or(f64::INFINITY)) + totals.shift <= surrogate.radius
}

/// ‖θ - θ̃‖² ≤ 4ε / ϱ.
fn map_distance(surrogate: &Surrogate, solved: &Solved<'_>, least_eigenvalue: f64) -> Bound {
    let Solved { totals, prior, posterior, .. } = solved;
    let convexity = surrogate.least_true_curvature.max(0.0) * least_eigenvalue + prior.convexity().unwrap_or(0.0);
    let distance = (4.0 * totals.mass * surrogate.errors.value / convexity).sqrt();
    let assumptions = vec![
        is_log_concave(solved),
        checked("the exact posterior is strongly log-concave while scores are on the interval", convexity > 0.0),
        checked(
            "every score is on the interval for all coefficients within this distance of the MAP",
            stays_inside(surrogate, solved, posterior.mode().norm() + distance),
        ),
        proved("the MAP is the highest point within that distance", surrogate.least_curvature >= 0.0),
    ];
    Bound::new(Some(distance), assumptions)
}

/// The expected error of the gradient, over the approximate posterior's convexity.
fn wasserstein_distance(
    surrogate: &Surrogate,
    solved: &Solved<'_>,
    least_eigenvalue: f64,
    excess: Option<f64>,
) -> Bound {
    let Solved { totals, prior, .. } = solved;
    let is_confined = stays_inside(surrogate, solved, f64::INFINITY);
    let convexity = surrogate.least_curvature * least_eigenvalue + prior.convexity().unwrap_or(0.0);
    let is_concave = surrogate.least_curvature >= 0.0 && (is_confined || surrogate.polynomial.degree() == 2);
    let tail = if is_confined {
        Some(0.0)
    } else {
        surrogate.error_growth.zip(excess).map(|(growth, excess)| growth * excess)
    };
    let assumptions = vec![
        is_log_concave(solved),
        checked("the approximate posterior is strongly log-concave", is_concave && convexity > 0.0),
        checked(
            "prior.ball keeps every score on the interval, or the derivative's error grows only linearly beyond it",
            is_confined || surrogate.error_growth.is_some(),
        ),
        proved("the exact posterior puts scores no further beyond the interval than the sample shows", is_confined),
    ];
    Bound::new(
        tail.map(|tail| totals.mass * totals.norm * (surrogate.errors.derivative + tail) / convexity),
        assumptions,
    )
}
