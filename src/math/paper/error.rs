//! How far a polynomial is from its function on [-R, R]: measured, and bounded as in Appendix B.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::Serialize;

use super::Basis;

/// Between points this close, the error of a polynomial of degree 20 changes by parts per million.
const GRID_STEPS: u32 = 8192;
/// Ellipses tried, and points on the upper half of each. Every ellipse gives a valid bound.
const ELLIPSES: u32 = 64;
const ELLIPSE_POINTS: u32 = 512;

/// The greatest absolute error of a polynomial, and of its derivative.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Errors {
    pub value: f64,
    pub derivative: f64,
}

/// The greatest value on `[-radius, radius]`, from a grid that holds the middle and both ends, and
/// crowds towards the ends as a polynomial's ripples do.
pub fn greatest(radius: f64, function: impl Fn(f64) -> f64) -> f64 {
    let grid = (0..=GRID_STEPS).map(|step| radius * (PI * f64::from(step) / f64::from(GRID_STEPS)).cos());
    grid.map(function).fold(f64::NEG_INFINITY, f64::max)
}

/// Bounds on the errors of the Chebyshev projection of a function that is analytic where the
/// imaginary part is smaller than `strip`.
///
/// If |f| ≤ C on the ellipse with foci ±R and axes summing to 2rR, the mth coefficient is at most
/// 2C / rᵐ. Summing those past the degree, with |Tₘ| ≤ 1 and |Tₘ′| ≤ m², gives both bounds. The paper's
/// closed forms lack the 2 and the 1 / R of the derivative, and misplace the maximum, so C is found
/// on the ellipse itself. A straight line is first taken from f, which changes no error and lowers C.
pub fn chebyshev_bounds(function: impl Fn(Complex64) -> Complex64, strip: f64, degree: usize, radius: f64) -> Errors {
    let line = Basis::Chebyshev.project(|u| function(u.into()).re, 1, radius).0;
    let next = degree as f64 + 1.0;
    // For an entire function the best ellipse is near 2(M + 1) / R, when that is above 1.
    let widest = (strip / radius).asinh().min((2.0 + 4.0 * next / radius).ln());
    let mut best = Errors { value: f64::INFINITY, derivative: f64::INFINITY };
    for ellipse in 1..ELLIPSES {
        let log_r = widest * f64::from(ellipse) / f64::from(ELLIPSES);
        let points = (0..=ELLIPSE_POINTS).map(|point| PI * f64::from(point) / f64::from(ELLIPSE_POINTS));
        let points = points.map(|angle| radius * Complex64::new(log_r, angle).cosh());
        let most = points.map(|z| (function(z) - line[0] - line[1] * z).norm()).max_by(f64::total_cmp);
        let q = (-log_r).exp();
        let tail = 2.0 * most.unwrap_or(f64::NAN).abs() * q.powf(next) / (1.0 - q);
        let mean_square = next * next + 2.0 * next * q / (1.0 - q) + q * (1.0 + q) / (1.0 - q).powi(2);
        best = Errors { value: best.value.min(tail), derivative: best.derivative.min(tail * mean_square / radius) };
    }
    best
}
