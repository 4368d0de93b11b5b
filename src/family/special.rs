//! Functions that several families share.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// e¹⁰⁰ is far above any label, and still leaves sums of weighted products finite.
const GREATEST_EXPONENT: f64 = 100.0;

pub fn exp(u: f64) -> f64 {
    u.min(GREATEST_EXPONENT).exp()
}

/// -eᵘ, continued along its tangent where [`exp`] stops growing.
pub fn negative_exp(u: f64) -> f64 {
    -exp(u) * (1.0 + (u - GREATEST_EXPONENT).max(0.0))
}

pub fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}
