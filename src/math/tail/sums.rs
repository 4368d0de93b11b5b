//! What the tail keeps of one name.

use std::ops::AddAssign;

use crate::base::vector::faded;

/// With less than this left of its count, a name has been forgotten, or taken out but for rounding.
const LEAST_COUNT: f64 = 1e-9;

/// The log-likelihood `linear · u - curvature · u² / 2` of a name's deviation u.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NameSums {
    pub curvature: f64,
    pub linear: f64,
    /// How many records had the name. It decays, and decides which names are evicted.
    pub count: f64,
}

/// A normal distribution of one effect.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Normal {
    pub mean: f64,
    pub variance: f64,
}

impl NameSums {
    pub fn is_present(&self) -> bool {
        self.count.abs() >= LEAST_COUNT
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        if factor == 1.0 {
            return self;
        }
        Self {
            curvature: faded(self.curvature, factor),
            linear: faded(self.linear, factor),
            count: faded(self.count, factor),
        }
    }

    /// The sums of the same records, had their values been divided by `step`.
    #[inline]
    pub fn in_steps_of(self, step: f64) -> Self {
        if step == 1.0 {
            self
        } else {
            Self { curvature: self.curvature / (step * step), linear: self.linear / step, ..self }
        }
    }

    /// The deviation's posterior.
    pub fn posterior(&self, prior: Normal) -> Normal {
        let shrinkage = 1.0 / (1.0 + self.curvature.max(0.0) * prior.variance);
        Normal { mean: (prior.mean + self.linear * prior.variance) * shrinkage, variance: prior.variance * shrinkage }
    }

    pub fn to_array(self) -> [f64; 3] {
        [self.curvature, self.linear, self.count]
    }

    pub fn from_array([curvature, linear, count]: [f64; 3]) -> Self {
        Self { curvature, linear, count }
    }
}

impl AddAssign for NameSums {
    fn add_assign(&mut self, other: Self) {
        self.curvature += other.curvature;
        self.linear += other.linear;
        self.count += other.count;
    }
}
