//! Probit regression: P(y = 1) = Φ(s).

use std::f64::consts::TAU;

use super::{
    Family, Link,
    special::{normal_cdf, normal_density},
};

/// Below this Φ nears the smallest double, and [`tail_excess`] is good to eleven digits.
const TAIL: f64 = -35.0;

pub struct Probit;

impl Family for Probit {
    fn link(&self) -> Link {
        Link::Probit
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
}

/// u + Φ′(u) / Φ(u) for u far below zero, by its asymptotic series.
fn tail_excess(u: f64) -> f64 {
    let t = 1.0 / (u * u);
    -(1.0 - t * (2.0 - t * (10.0 - t * (74.0 - t * 706.0)))) / u
}
