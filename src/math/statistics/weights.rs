//! A batch's weights, in the form that sums them best.

use std::borrow::Cow;

/// Record by record, `unit · each`.
///
/// Adding one constant again and again rounds the same way each time, and collinear columns magnify that error until
/// the order of the records shows. Equal weights, which a fixed polynomial gives, are therefore counted as ones.
pub struct Weights<'a> {
    pub unit: f64,
    pub each: Cow<'a, [f64]>,
}

impl<'a> Weights<'a> {
    pub fn new(weights: &'a [f64]) -> Self {
        match weights {
            [first, rest @ ..] if rest.iter().all(|weight| weight == first) => {
                Self { unit: *first, each: vec![1.0; weights.len()].into() }
            }
            _ => Self { unit: 1.0, each: weights.into() },
        }
    }
}
