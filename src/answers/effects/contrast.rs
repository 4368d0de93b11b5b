//! A lift and an effect, with their intervals.

use serde::Serialize;

use crate::{family::Link, math::posterior::Marginal, model::fitted::Rates};

/// How something stands to what it is compared with.
#[derive(Serialize)]
pub struct Contrast {
    /// The ratio of their rates, less one. `None` unless the other's rate is above zero.
    pub lift: Option<f64>,
    pub lift_lower: Option<f64>,
    pub lift_upper: Option<f64>,
    /// The difference of their scores.
    pub effect: f64,
    pub effect_lower: f64,
    pub effect_upper: f64,
    /// That its rate is the higher.
    pub probability_above: f64,
}

impl Contrast {
    /// `score` is where it lies among `rates`, with the uncertainty of its distance from the score whose rate is `base`.
    pub(super) fn new(effect: Marginal, score: Marginal, rates: &Rates, base: f64, base_score: f64) -> Self {
        let lift = |score: f64| (base > 0.0).then(|| rates.at(score) / base - 1.0);
        let distance = (score.mean - base_score) / score.sd;
        Self {
            lift: lift(score.mean),
            lift_lower: lift(score.lower),
            lift_upper: lift(score.upper),
            effect: effect.mean,
            effect_lower: effect.lower,
            effect_upper: effect.upper,
            probability_above: if distance.is_finite() { Link::Probit.mean(distance) } else { 0.5 },
        }
    }
}
