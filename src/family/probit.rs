//! Probit regression: P(y = 1) = Φ(s).

use std::f64::consts::TAU;

use super::{
    Continuation, Family, Form, Link,
    form::binary_label,
    special::{normal_cdf, normal_density},
};

/// Below this Φ nears the smallest double, and [`tail_excess`] is good to eleven digits.
const TAIL: f64 = -35.0;

pub struct Probit;

impl Family for Probit {
    fn link(&self) -> Link {
        Link::Probit
    }

    fn label(&self, raw: f64) -> Result<f64, &'static str> {
        binary_label(raw)
    }

    fn is_rate(&self, raw: f64) -> bool {
        (0.0..=1.0).contains(&raw)
    }

    fn form(&self, label: f64) -> Form {
        Form::binary(label)
    }

    fn constant(&self, _: f64) -> f64 {
        0.0
    }

    fn mapping(&self, u: f64) -> f64 {
        match u {
            ..TAIL => -0.5 * (u * u + TAU.ln()) - (tail_excess(u) - u).ln(),
            ..0.0 => normal_cdf(u).ln(),
            _ => (-normal_cdf(-u)).ln_1p(),
        }
    }

    fn slopes(&self, u: f64, _: f64) -> (f64, f64) {
        let (ratio, excess) = if u < TAIL {
            (tail_excess(u) - u, tail_excess(u))
        } else {
            let ratio = normal_density(u) / normal_cdf(u);
            (ratio, ratio + u)
        };
        (ratio, -ratio * excess)
    }

    fn continuation(&self) -> Continuation {
        Continuation::Unknown
    }
}

/// u + Φ′(u) / Φ(u) for u far below zero, by its asymptotic series.
fn tail_excess(u: f64) -> f64 {
    let t = 1.0 / (u * u);
    -(1.0 - t * (2.0 - t * (10.0 - t * (74.0 - t * 706.0)))) / u
}
