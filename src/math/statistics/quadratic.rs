//! The statistics of degrees one and two, which are all that most models have.

use super::{Symmetric, dense::Linear, gram::add_gram_and_linear};
use crate::math::features::Rows;

/// A log-likelihood of the form bᵀθ - θᵀAθ / 2.
#[derive(Clone, Default)]
pub struct Quadratic {
    /// A.
    pub curvature: Symmetric,
    /// b.
    pub linear: Vec<f64>,
}

impl Quadratic {
    /// Of no records.
    pub fn zero(size: usize) -> Self {
        let mut zero = Self::default();
        zero.grow(size);
        zero
    }

    pub fn size(&self) -> usize {
        self.linear.len()
    }

    /// Makes room for columns that no record has touched yet.
    pub fn grow(&mut self, size: usize) {
        self.curvature.grow(size);
        self.linear.resize(size, 0.0);
    }

    /// Becomes what the same records would have given with `by` added to one column. Column zero must be a constant one.
    pub fn shift(&mut self, column: usize, by: f64) {
        let with_constant = Vec::from_iter((0..self.size()).map(|other| self.curvature.row(other)[0]));
        for (other, entry) in with_constant.iter().enumerate() {
            self.curvature.add(column, other, by * entry);
        }
        self.curvature.add(column, column, by * (with_constant[column] + by * with_constant[0]));
        self.linear[column] += by * self.linear[0];
    }

    /// Adds each row's parabola, `linear · s - curvature · s² / 2` in its score s = x·θ.
    pub fn fold(&mut self, rows: &Rows, linear: &[f64], curvatures: &[f64]) {
        let linear = Linear { factors: linear, sum: &mut self.linear };
        add_gram_and_linear(&mut self.curvature, rows, curvatures, Some(linear));
    }
}
