//! The fixed polynomial that stands in for a family's mapping: projected, checked and measured.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::Serialize;

use super::{Basis, Polynomial};
use crate::family::{Continuation, Family, Link};

/// Beyond this, rounding in the powers of a score costs more than the degree gains.
pub const GREATEST_DEGREE: usize = 20;
/// A top term smaller than this share of the mapping is rounding error.
const NEGLIGIBLE: f64 = 1e-14;
/// More than the projection and an evaluation lose, as a share of the terms' sizes.
const ROUNDING: f64 = 1e-12;
/// The best score for a label is looked for on a grid of this many steps, within three radii.
const FORECAST_STEPS: i32 = 12_000;
/// Between points this close, the error of a polynomial of degree 20 changes by parts per million.
const GRID_STEPS: u32 = 8192;
/// Ellipses tried, and points on the upper half of each. Every ellipse gives a valid bound.
const ELLIPSES: u32 = 64;
const ELLIPSE_POINTS: u32 = 512;

/// Why a polynomial cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Flaw {
    #[error("rises without bound, so it gives no proper posterior")]
    Unbounded,
    #[error("has a top term that is zero but for rounding, so it gives no proper posterior")]
    Degenerate,
    #[error("is not convex on the interval, as one in place of eˢ must be: its second derivative falls to {0:.3e}")]
    NotConvex(f64),
}

#[derive(Clone)]
pub struct Surrogate {
    pub polynomial: Polynomial,
    pub basis: Basis,
    pub radius: f64,
    /// Measured on the interval.
    pub errors: Errors,
    /// From the theory, if the basis is Chebyshev's and the mapping analytic.
    pub error_bounds: Option<Errors>,
    /// The least of minus the second derivative on the interval.
    pub least_curvature: f64,
    /// The same for the mapping itself.
    pub least_true_curvature: f64,
    /// How fast the derivative's error can grow beyond the interval, if no faster than linearly.
    pub error_growth: Option<f64>,
    /// What would be forecast after nothing but zeros, where zero is the least label.
    pub lowest_forecast: Option<f64>,
}

impl Surrogate {
    pub fn new(family: &dyn Family, basis: Basis, degree: usize, radius: f64) -> Result<Self, Flaw> {
        let polynomial = Self::project(family, basis, degree, radius)?;
        let errors = Errors {
            value: greatest(radius, |u| (polynomial.value(u) - family.mapping(u)).abs()),
            derivative: greatest(radius, |u| (polynomial.slopes(u).0 - family.slopes(u, 0.0).0).abs()),
        };
        Ok(Self {
            error_bounds: error_bounds(family, basis, &polynomial, radius),
            error_growth: error_growth(family, &polynomial, radius),
            lowest_forecast: lowest_forecast(family, &polynomial, radius),
            least_curvature: -greatest(radius, |u| polynomial.slopes(u).1),
            least_true_curvature: -greatest(radius, |u| family.slopes(u, 0.0).1),
            polynomial,
            basis,
            radius,
            errors,
        })
    }

    /// The degree and radius nearest to these that give a usable polynomial.
    pub fn nearest_usable(family: &dyn Family, basis: Basis, degree: usize, radius: f64) -> Option<(usize, f64)> {
        let mut degrees: Vec<usize> = (2..=GREATEST_DEGREE).step_by(2).collect();
        degrees.sort_by_key(|other| other.abs_diff(degree));
        let radii = [radius, radius / 2.0, radius / 4.0, 4.0, 1.0].into_iter();
        let mut pairs = radii.flat_map(|radius| degrees.iter().map(move |&degree| (degree, radius)));
        pairs.find(|&(degree, radius)| Self::project(family, basis, degree, radius).is_ok())
    }

    fn project(family: &dyn Family, basis: Basis, degree: usize, radius: f64) -> Result<Polynomial, Flaw> {
        let polynomial = basis.project(|u| family.mapping(u), degree, radius);
        // A Chebyshev polynomial's top coefficient is about 2ᴹ times its size.
        let top = polynomial.0[degree] * (radius / 2.0).powi(degree as i32);
        if !top.is_finite() || top.abs() <= NEGLIGIBLE * greatest(radius, |u| family.mapping(u).abs()) {
            return Err(Flaw::Degenerate);
        } else if top > 0.0 || degree % 2 == 1 {
            return Err(Flaw::Unbounded);
        }
        let least_curvature = -greatest(radius, |u| polynomial.slopes(u).1);
        if family.link() == Link::Log && least_curvature <= 0.0 {
            return Err(Flaw::NotConvex(least_curvature));
        }
        Ok(polynomial)
    }
}

fn error_bounds(family: &dyn Family, basis: Basis, polynomial: &Polynomial, radius: f64) -> Option<Errors> {
    let (Basis::Chebyshev, Continuation::Analytic { strip, mapping }) = (basis, family.continuation()) else {
        return None;
    };
    let degree = polynomial.degree();
    let Errors { value, derivative } = chebyshev_bounds(mapping, strip, degree, radius);
    // The theory is for exact arithmetic; the stored coefficients are rounded as well.
    let rounding = ROUNDING * Polynomial(polynomial.0.iter().map(|b| b.abs()).collect()).value(radius);
    Some(Errors { value: value + rounding, derivative: derivative + rounding * (degree * degree) as f64 / radius })
}

fn error_growth(family: &dyn Family, polynomial: &Polynomial, radius: f64) -> Option<f64> {
    if polynomial.degree() != 2 || family.link() == Link::Log {
        return None;
    }
    // From 1 to about 1e13 times the radius, on each side.
    let outside = |t: f64| radius * t.signum() * t.abs().exp();
    Some(greatest(30.0, |t| (family.slopes(outside(t), 0.0).1 - 2.0 * polynomial.0[2]).abs()))
}

fn lowest_forecast(family: &dyn Family, polynomial: &Polynomial, radius: f64) -> Option<f64> {
    if family.link() == Link::Identity || family.label(0.0).is_err() {
        return None;
    }
    let scores =
        (-FORECAST_STEPS..=FORECAST_STEPS).map(|step| 3.0 * radius * f64::from(step) / f64::from(FORECAST_STEPS));
    let heights = scores.map(|score| (family.form(0.0).value(score, |u| polynomial.value(u)), score));
    let (_, best_score) = heights.max_by(|(a, _), (b, _)| a.total_cmp(b))?;
    Some(family.link().mean(best_score))
}

/// The greatest absolute error of a polynomial, and of its derivative.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Errors {
    pub value: f64,
    pub derivative: f64,
}

/// The greatest value on `[-radius, radius]`, from a grid that holds the middle and both ends, and
/// crowds towards the ends as a polynomial's ripples do.
fn greatest(radius: f64, function: impl Fn(f64) -> f64) -> f64 {
    let grid = (0..=GRID_STEPS).map(|step| radius * (PI * f64::from(step) / f64::from(GRID_STEPS)).cos());
    grid.map(function).fold(f64::NEG_INFINITY, f64::max)
}

/// Bounds, as in the paper's Appendix B, on the errors of the Chebyshev projection of a function that is analytic
/// where the imaginary part is smaller than `strip`.
///
/// If |f| ≤ C on the ellipse with foci ±R and axes summing to 2rR, the mth coefficient is at most
/// 2C / rᵐ. Summing those past the degree, with |Tₘ| ≤ 1 and |Tₘ′| ≤ m², gives both bounds. The paper's
/// closed forms lack the 2 and the 1 / R of the derivative, and misplace the maximum, so C is found
/// on the ellipse itself. A straight line is first taken from f, which changes no error and lowers C.
fn chebyshev_bounds(function: impl Fn(Complex64) -> Complex64, strip: f64, degree: usize, radius: f64) -> Errors {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{family::FamilyName::*, testing::FAMILIES};

    fn chebyshev(name: crate::family::FamilyName, degree: usize) -> Result<Surrogate, Flaw> {
        Surrogate::new(&*name.family(1.0, 1.0), Basis::Chebyshev, degree, 4.0)
    }

    #[test]
    fn the_logistic_has_its_known_errors_and_only_degrees_two_more_than_a_multiple_of_four() {
        for (degree, value, derivative) in
            [(2, 0.068718, 0.17133), (6, 0.0019297, 0.019249), (10, 0.000072958, 0.0016380)]
        {
            let errors = chebyshev(Logistic, degree).unwrap().errors;
            assert!((errors.value / value - 1.0).abs() < 1e-4 && (errors.derivative / derivative - 1.0).abs() < 1e-4);
        }
        let usable = Vec::from_iter((2..=GREATEST_DEGREE).filter(|&degree| chebyshev(Logistic, degree).is_ok()));
        assert_eq!(usable, [2, 6, 10, 14, 18]);
        assert!((chebyshev(Logistic, 2).unwrap().lowest_forecast.unwrap() - 0.0447).abs() < 1e-4);
    }

    #[test]
    fn the_exponential_is_refused_where_its_polynomial_is_not_convex() {
        for (degree, least) in [(4, -1.10), (6, -0.27), (8, -0.004)] {
            assert!(matches!(chebyshev(Poisson, degree), Err(Flaw::NotConvex(ours)) if (ours - least).abs() < 0.006));
        }
        assert_eq!(Surrogate::nearest_usable(&*Poisson.family(1.0, 1.0), Basis::Chebyshev, 8, 4.0), Some((10, 4.0)));
    }

    #[test]
    fn no_analytic_bound_is_below_the_measured_error() {
        let mut compared = 0;
        for (name, scale) in FAMILIES.into_iter().flat_map(|name| [(name, 0.3), (name, 3.0)]) {
            for (degree, radius) in
                [2, 4, 6, 10, 14].into_iter().flat_map(|degree| [0.5, 2.0, 4.0, 12.0].map(|r| (degree, r)))
            {
                let Ok(surrogate) = Surrogate::new(&*name.family(scale, 1.0), Basis::Chebyshev, degree, radius) else {
                    continue;
                };
                let (errors, Some(bounds)) = (surrogate.errors, surrogate.error_bounds) else { continue };
                let case = format!("{name:?} {scale} {degree} {radius}: {errors:?} {bounds:?}");
                assert!(errors.value <= bounds.value && errors.derivative <= bounds.derivative, "{case}");
                compared += 1;
            }
        }
        assert!(compared > 100);
    }

    #[test]
    fn every_family_has_a_usable_polynomial_in_every_basis() {
        for name in FAMILIES {
            for basis in [Basis::Chebyshev, Basis::Legendre, Basis::Hermite, Basis::Laguerre] {
                assert!(Surrogate::new(&*name.family(1.0, 1.0), basis, 2, 4.0).is_ok(), "{name:?} {basis:?}");
            }
        }
    }
}
