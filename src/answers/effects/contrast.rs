//! A lift, a difference and an effect, with their intervals.

use serde::Serialize;

use crate::{family::Link, math::posterior::Marginal, model::fitted::Rates};

/// How something stands to what it is compared with.
#[derive(Clone, Serialize)]
pub struct Contrast {
    /// The ratio of their rates, less one. `None` unless the other's rate is above zero.
    pub lift: Option<f64>,
    pub lift_lower: Option<f64>,
    pub lift_upper: Option<f64>,
    /// Of their rates.
    pub difference: f64,
    pub difference_lower: f64,
    pub difference_upper: f64,
    /// The difference of their scores.
    pub effect: f64,
    pub effect_lower: f64,
    pub effect_upper: f64,
    /// That its rate is the higher.
    pub probability_above: f64,
}

/// What something is compared with.
#[derive(Clone, Copy)]
pub(super) struct Base {
    pub rate: f64,
    pub score: f64,
    /// Its share of the doubt about the distance between the two.
    pub doubt: f64,
}

impl Base {
    pub fn at(rates: &Rates, score: f64, doubt: f64) -> Self {
        Self { rate: rates.at(score), score, doubt }
    }

    /// A rate that is known.
    pub fn of_rate(rates: &Rates, rate: f64) -> Self {
        Self { rate, score: rates.change_for(rate), doubt: 0.0 }
    }
}

impl Contrast {
    /// `score` is where it lies among `rates`, with the uncertainty of its distance from the base.
    pub(super) fn new(effect: Marginal, score: Marginal, rates: &Rates, base: Base) -> Self {
        let lift = |score: f64| (base.rate > 0.0).then(|| rates.at(score) / base.rate - 1.0);
        let difference = |end: f64| {
            let of_base = base.doubt * (end - score.mean);
            rates.at(end - of_base) - base.rate - (rates.at(base.score - of_base) - rates.at(base.score))
        };
        let distance = (score.mean - base.score) / score.sd;
        Self {
            lift: lift(score.mean),
            lift_lower: lift(score.lower),
            lift_upper: lift(score.upper),
            difference: difference(score.mean),
            difference_lower: difference(score.lower),
            difference_upper: difference(score.upper),
            effect: effect.mean,
            effect_lower: effect.lower,
            effect_upper: effect.upper,
            probability_above: if distance.is_finite() { Link::Probit.mean(distance) } else { 0.5 },
        }
    }
}
