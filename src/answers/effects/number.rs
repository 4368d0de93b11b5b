//! The effect of a number: over a typical step, and along its curve.

use serde::Serialize;

use super::contrast::{Base, Contrast};
use crate::{
    input::name::key_of,
    math::posterior::{Level, Marginal},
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
    /// Its interval, with the number's average rate taken as known.
    pub lower: f64,
    pub upper: f64,
    #[serde(flatten)]
    pub contrast: Contrast,
}

pub fn step(fitted: &Fitted, name: &str, number: &NumberTraffic, level: Level) -> Step {
    let size = typical_step(number);
    // The step is centred on the traffic, as a flag's two values lie on both sides of its mean.
    let (least, greatest) = fitted.points_of(name).map_or((f64::NEG_INFINITY, f64::INFINITY), |points| {
        let numbers =
            points.iter().filter_map(|(point, _)| if let Point::Number(at) = point { Some(*at) } else { None });
        numbers.fold((number.mean, number.mean), |(low, high), at| (low.min(at), high.max(at)))
    });
    let start = (number.mean - size / 2.0).min(greatest - size).max(least);
    let rise = match fitted.points_of(name) {
        None if !fitted.spec.has_looks() => Score::of_column(number.column, size),
        _ => score_at(fitted, name, start + size).minus(&score_at(fitted, name, start)),
    };
    let effect = marginal(fitted, name, rise, size, level);
    let rates = fitted.rates_of(name, &[(1.0, 0.0)]);
    let base = Base::at(&rates, -effect.mean / 2.0, 0.5);
    Step { size, contrast: Contrast::new(effect, effect.shifted(base.score), &rates, base) }
}

/// Empty for a category. A number whose effect is straight has a few knots around its mean.
pub fn curve(fitted: &Fitted, name: &str, field: &FieldTraffic, level: Level) -> Vec<Knot> {
    let Some(number) = &field.number else { return Vec::new() };
    let found = fitted.spec.terms.curve_of(name).and_then(|curve| curve.knots_of_curve());
    let knots = found.map_or_else(|| plain_knots(number), <[f64]>::to_vec);
    let at_mean = [(Point::Number(number.mean), 1.0)];
    let points = fitted.points_of(name).unwrap_or(&at_mean);
    let scores = Vec::from_iter(points.iter().map(|(point, share)| (*share, fitted.score_in_traffic(name, point))));
    let groups = Vec::from_iter(scores.iter().map(|(share, score)| (*share, fitted.mean_of(score))));
    let rates = fitted.rates_of(name, &groups);
    let mut average = Score::default();
    scores.iter().for_each(|(share, score)| average.add_scaled(*share, score));
    let knot = |at: f64| {
        let effect = marginal(fitted, name, score_at(fitted, name, at).minus(&average), at - number.mean, level);
        let own = effect.shifted(fitted.mean_of(&average));
        let [rate, lower, upper] = [own.mean, own.lower, own.upper].map(|score| rates.at(score));
        Knot { at, rate, lower, upper, contrast: Contrast::new(effect, own, &rates, Base::of_rate(&rates, field.rate)) }
    };
    knots.into_iter().map(knot).collect()
}

fn score_at(fitted: &Fitted, name: &str, at: f64) -> Score {
    fitted.score_in_traffic(name, &Point::Number(at))
}

/// Of the rise in the score over some distance, with what repeated users add to its doubt.
fn marginal(fitted: &Fitted, name: &str, mut rise: Score, distance: f64, level: Level) -> Marginal {
    let field = &fitted.traffic.fields[name];
    if let Some((repeats, number)) = field.repeats.as_ref().zip(field.number.as_ref()).filter(|(_, own)| own.sd > 0.0) {
        rise.add_doubt(key_of("repeats"), [repeats.variance.sqrt() * distance / number.sd]);
    }
    fitted.marginal(&rise, level)
}

/// Whole steps, within what has been seen.
fn plain_knots(number: &NumberTraffic) -> Vec<f64> {
    let (size, (least, greatest)) = (typical_step(number), number.range().unwrap_or((number.mean, number.mean)));
    let tidy = |at: f64| {
        format!("{at:.12e}").parse().map_or(at, |at: f64| if number.is_whole { at.round() } else { at }) + 0.0
    };
    let knot = |steps: i32| tidy((size * ((number.mean / size).round() + f64::from(steps))).clamp(least, greatest));
    let mut knots = Vec::from_iter((-2..=2).map(knot));
    knots.dedup();
    knots
}

/// The standard deviation to one digit, and at least one for whole numbers.
fn typical_step(NumberTraffic { sd, is_whole, .. }: &NumberTraffic) -> f64 {
    let rounded: f64 = format!("{sd:.0e}").parse().expect("it is a number");
    if *is_whole || rounded == 0.0 { rounded.max(1.0) } else { rounded }
}
