//! The effect of a number: over a typical step, and along its curve.

use serde::Serialize;

use super::contrast::Contrast;
use crate::{
    math::posterior::Level,
    model::fitted::{FieldTraffic, Fitted, NumberTraffic, Point, Score},
};

#[derive(Serialize)]
pub struct Step {
    pub size: f64,
    #[serde(flatten)]
    pub contrast: Contrast,
}

/// One knot of a curve, against the number's average.
#[derive(Serialize)]
pub struct Knot {
    pub at: f64,
    /// Were all events to have this number.
    pub rate: f64,
    #[serde(flatten)]
    pub contrast: Contrast,
}

pub fn step(fitted: &Fitted, name: &str, number: &NumberTraffic, level: Level) -> Step {
    let size = typical_step(number);
    // The step is centred on the traffic, as a flag's two values lie on both sides of its mean.
    let effect = match fitted.points_of(name) {
        None => fitted.posterior.score(&[(number.column, size)], 0.0, level),
        Some(points) => {
            let numbers =
                points.iter().filter_map(|(point, _)| if let Point::Number(at) = point { Some(*at) } else { None });
            let (least, greatest) =
                numbers.fold((number.mean, number.mean), |(low, high), at| (low.min(at), high.max(at)));
            let start = (number.mean - size / 2.0).min(greatest - size).max(least);
            let [low, high] = [start, start + size].map(|at| fitted.score_in_traffic(name, &Point::Number(at)));
            fitted.marginal(&high.minus(&low), level)
        }
    };
    let rates = fitted.rates_of(name, &[(1.0, 0.0)]);
    let from = -effect.mean / 2.0;
    Step { size, contrast: Contrast::new(effect, effect.shifted(from), &rates, rates.at(from), from) }
}

/// Empty unless the number's effect bends.
pub fn curve(fitted: &Fitted, name: &str, field: &FieldTraffic, level: Level) -> Vec<Knot> {
    let knots = fitted.spec.terms.curve_of(name).and_then(|curve| curve.knots_of_curve());
    let Some((knots, points)) = knots.zip(fitted.points_of(name)) else {
        return Vec::new();
    };
    let scores = Vec::from_iter(points.iter().map(|(point, share)| (*share, fitted.score_in_traffic(name, point))));
    let groups = Vec::from_iter(scores.iter().map(|(share, score)| (*share, fitted.mean_of(score))));
    let rates = fitted.rates_of(name, &groups);
    let mut average = Score::default();
    scores.iter().for_each(|(share, score)| average.add_scaled(*share, score));
    let knot = |&at: &f64| {
        let score = fitted.score_in_traffic(name, &Point::Number(at));
        let effect = fitted.marginal(&score.minus(&average), level);
        let own = effect.shifted(fitted.mean_of(&average));
        let contrast = Contrast::new(effect, own, &rates, field.rate, rates.change_for(field.rate));
        Knot { at, rate: rates.at(own.mean), contrast }
    };
    knots.iter().map(knot).collect()
}

/// The standard deviation to one digit, and at least one for whole numbers.
fn typical_step(NumberTraffic { sd, is_whole, .. }: &NumberTraffic) -> f64 {
    let rounded: f64 = format!("{sd:.0e}").parse().expect("it is a number");
    if *is_whole || rounded == 0.0 { rounded.max(1.0) } else { rounded }
}
