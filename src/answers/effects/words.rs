//! Figures and verdicts in plain words, for the terminal, the live page and the report alike.

use super::{
    contrast::Contrast,
    number::{Knot, Step},
    values::{Against, ValueEffect},
};
use crate::{math::posterior::Level, model::fitted::Fitted};

#[derive(Clone, Copy)]
pub struct Words {
    /// Whether rates are shares, and so written in per cent.
    are_shares: bool,
    level: f64,
}

impl Words {
    pub fn new(fitted: &Fitted, level: Level) -> Self {
        Self { are_shares: fitted.spec.family.link().is_binary(), level: level.probability() }
    }

    pub fn rate(&self, rate: f64) -> String {
        if self.are_shares { format!("{}%", digits(100.0 * rate, 3)) } else { digits(rate, 4) }
    }

    /// A difference of rates, in points if they are shares. It has no unit.
    pub fn difference(&self, difference: f64) -> String {
        signed(if self.are_shares { format!("{:.2}", 100.0 * difference) } else { digits(difference, 3) })
    }

    pub fn unit(&self) -> &'static str {
        if self.are_shares { "points" } else { "difference" }
    }

    pub fn interval(&self) -> String {
        Self::interval_at(self.level)
    }

    pub fn interval_at(level: f64) -> String {
        format!("{}% interval", (level * 1e8).round() / 1e6)
    }

    /// The lift and its interval, if there is one.
    pub fn lift(contrast: &Contrast) -> Option<[String; 2]> {
        let all = [contrast.lift?, contrast.lift_lower?, contrast.lift_upper?];
        let [middle, lower, upper] = all.map(|lift| signed(format!("{:.1}%", 100.0 * lift)));
        Some([middle, format!("{lower} to {upper}")])
    }

    /// The difference and its interval.
    pub fn points(&self, contrast: &Contrast) -> [String; 2] {
        let [lower, upper] = [contrast.difference_lower, contrast.difference_upper].map(|end| self.difference(end));
        [self.difference(contrast.difference), format!("{lower} to {upper}")]
    }

    /// It comes from draws, so it is never shown as certain.
    pub fn probability(probability: f64) -> String {
        match probability {
            ..0.001 => "<0.1%".into(),
            0.999.. => ">99.9%".into(),
            _ => format!("{:.1}%", 100.0 * probability),
        }
    }

    pub(super) fn of_best(
        &self,
        best: Option<&ValueEffect<'_>>,
        values: usize,
        against: Against,
        versus: Option<&str>,
    ) -> String {
        let Some(ValueEffect { value, contrast, probability_best, .. }) = best else {
            let cause =
                if values == 0 { "Its values hardly ever repeat, so none has an effect." } else { "No value is left." };
            return cause.into();
        };
        let (chance, change) = (Self::probability(*probability_best), self.change(contrast));
        let standing = match against {
            Against::Absence if values == 1 => {
                return format!("Against its absence, {value} changes the rate by {change}.");
            }
            _ if values == 1 => return format!("{value} is the only value, so there is nothing to compare."),
            _ if *probability_best >= self.level => {
                format!("{value} has the highest rate with a probability of {chance}.")
            }
            _ => format!("No value is clearly the best: the likeliest is {value}, with a probability of {chance}."),
        };
        let other = versus.unwrap_or(if against == Against::Absence { "its absence" } else { "the average" });
        if versus == Some(value) { standing } else { format!("{standing} Against {other} it gains {change}.") }
    }

    pub(super) fn of_step(&self, field: &str, Step { size, contrast }: &Step) -> String {
        format!("Raising {field} by {size} changes a forecast by {}.", self.change(contrast))
    }

    pub(super) fn of_curve(&self, field: &str, curve: &[Knot]) -> String {
        let by_rate = |a: &&Knot, b: &&Knot| a.rate.total_cmp(&b.rate);
        let ends = [curve.iter().max_by(by_rate), curve.iter().min_by(by_rate)];
        let [highest, lowest] =
            ends.map(|knot| knot.map_or(String::new(), |knot| format!("{} at {}", self.rate(knot.rate), knot.at)));
        format!("The effect of {field} bends. The highest rate is {highest}, and the lowest {lowest}.")
    }

    pub(super) fn of_segments(field: &str, by: &str, differ: bool, p_value: f64) -> String {
        let chance = if p_value < 0.001 { "p < 0.001".into() } else { format!("p = {}", digits(p_value, 2)) };
        if differ {
            format!("The effect of {field} differs by {by}, beyond what chance would give ({chance}).")
        } else {
            format!(
                "The effect of {field} does not clearly differ by {by} ({chance}), so go by the figures for everyone."
            )
        }
    }

    fn change(&self, contrast: &Contrast) -> String {
        let ([points, range], unit) = (self.points(contrast), if self.are_shares { " points" } else { "" });
        match Self::lift(contrast) {
            Some([lift, lifts]) => format!("{lift} ({}: {lifts}), which is {points}{unit} ({range})", self.interval()),
            None => format!("{points}{unit} ({}: {range})", self.interval()),
        }
    }
}

/// With so many significant digits, or whole.
fn digits(number: f64, digits: i32) -> String {
    match number.abs() {
        0.0 => "0".into(),
        1e-6..1e12 => format!("{number:.*}", (digits - 1 - number.abs().log10().floor() as i32).max(0) as usize),
        _ => format!("{number:.2e}"),
    }
}

/// A figure that has been rounded to zero has a plus too.
fn signed(figure: String) -> String {
    match figure.strip_prefix('-') {
        Some(size) if size.contains(|digit| ('1'..='9').contains(&digit)) => figure,
        size => format!("+{}", size.unwrap_or(&figure)),
    }
}
