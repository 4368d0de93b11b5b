//! The mean label of a stream of events whose scores differ, and how it follows a change in all of them.
//!
//! The link of the mean score is not that mean: for rare clicks it is too low, since the likelier events give most of them.

use crate::family::Link;

/// Gauss–Hermite quadrature for a standard normal, as (node, weight).
const NODES: [(f64, f64); 7] = [
    (0.0, 16.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_013),
    (-1.154_405_394_739_968, 0.240_123_178_605_013),
    (2.366_759_410_734_541, 0.030_757_123_967_586),
    (-2.366_759_410_734_541, 0.030_757_123_967_586),
    (3.750_439_717_725_742, 0.000_548_268_855_972),
    (-3.750_439_717_725_742, 0.000_548_268_855_972),
];
const BISECTIONS: usize = 50;

/// The scores are taken for normal.
#[derive(Clone, Copy)]
pub struct Rates {
    link: Link,
    centre: f64,
    sd: f64,
}

impl Rates {
    pub fn around(link: Link, centre: f64, sd: f64) -> Self {
        Self { link, centre, sd }
    }

    /// Finds the centre at which the mean label is `rate`, when the events are in `groups` of (share, change of score).
    /// The shares add up to one.
    pub fn matching(link: Link, rate: f64, sd: f64, groups: &[(f64, f64)]) -> Self {
        let reach = groups.iter().map(|(_, change)| change.abs()).fold(0.0, f64::max) + 4.0 * sd;
        let start = score_of(link, rate);
        let (mut low, mut high) = (start - reach, start + reach);
        for _ in 0..BISECTIONS {
            let middle = Self { link, centre: low.midpoint(high), sd };
            let mean: f64 = groups.iter().map(|(share, change)| share * middle.at(*change)).sum();
            if mean < rate { low = middle.centre } else { high = middle.centre }
        }
        Self { link, centre: low.midpoint(high), sd }
    }

    /// With every score raised by `change`.
    pub fn at(&self, change: f64) -> f64 {
        NODES.iter().map(|(node, weight)| weight * self.link.mean(self.centre + change + node * self.sd)).sum()
    }

    /// The change at which the mean label is `rate`.
    pub fn change_for(&self, rate: f64) -> f64 {
        Self::matching(self.link, rate, self.sd, &[(1.0, 0.0)]).centre - self.centre
    }

    /// The one score that has the same mean label as all of them.
    pub fn equivalent_score(&self) -> f64 {
        if self.sd == 0.0 || self.link == Link::Identity { self.centre } else { score_of(self.link, self.at(0.0)) }
    }

    /// How steeply [`Self::at`] rises there, up to a factor.
    pub fn slope(&self, change: f64) -> f64 {
        if self.link == Link::Identity {
            1.0
        } else {
            (self.at(change + 1e-3) - self.at(change - 1e-3)).max(f64::MIN_POSITIVE)
        }
    }
}

pub(super) fn score_of(link: Link, rate: f64) -> f64 {
    match link {
        Link::Identity => rate,
        Link::Log => link.score(rate.clamp(f64::MIN_POSITIVE, f64::MAX)),
        Link::Logit | Link::Probit => link.score(rate.clamp(1e-300, 1.0 - f64::EPSILON)),
    }
}
