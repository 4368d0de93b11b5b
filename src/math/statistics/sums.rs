//! All the sums of one set of records.

use serde::{Deserialize, Serialize};

use super::{monomials::Monomials, quadratic::Quadratic, symmetric::Symmetric};
use crate::{
    base::vector::{fade, faded},
    math::{features::Relabeling, tail::Tail},
};

/// A log-likelihood that is a polynomial in θ, and what its error bounds need to know of the records.
#[derive(Clone, Default)]
pub struct Statistics {
    pub quadratic: Quadratic,
    pub monomials: Monomials,
    /// Σ mass · x xᵀ. Kept only above degree two: at two it is a multiple of the curvature.
    pub design: Symmetric,
    pub totals: Totals,
    /// The sums of the names that have no column.
    pub tail: Tail,
}

/// Kept under a fixed polynomial only. Checkpoints hold this as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    pub weight: f64,
    /// Σ weight · label.
    pub labels: f64,
    /// Σ weight · factor, over the terms of the general form: how many times the polynomial's error counts.
    pub mass: f64,
    /// The greatest ‖x‖.
    pub norm: f64,
    /// The greatest Σ |x|, which ‖x‖ stays below however columns are merged.
    #[serde(rename = "reach")]
    pub l1_norm: f64,
    /// The furthest that a label and an offset have moved the polynomial's argument.
    pub shift: f64,
}

impl Statistics {
    pub fn new(degree: usize) -> Self {
        Self { monomials: Monomials::new(degree), ..Self::default() }
    }

    pub fn size(&self) -> usize {
        self.quadratic.size()
    }

    /// Makes room for columns that no record has touched yet.
    pub fn grow(&mut self, size: usize) {
        self.quadratic.grow(size);
        if !self.monomials.is_empty() {
            self.monomials.grow(size);
            self.design.grow(size);
        }
    }

    /// Becomes what the same records would have given under the new columns.
    pub fn relabel(&mut self, relabeling: &Relabeling) {
        let size = relabeling.size();
        if size < self.size() {
            let old = std::mem::take(self);
            debug_assert!(old.monomials.is_empty(), "only a model with a tail shrinks");
            self.grow(size);
            return self.add(&old, &relabeling.columns);
        }
        let moves = relabeling.moves(self.size());
        self.grow(size);
        for (from, to) in moves.clone() {
            self.quadratic.curvature.move_column(from, to);
            let moved = std::mem::take(&mut self.quadratic.linear[from]);
            if let Some(to) = to {
                self.quadratic.linear[to] += moved;
            }
            self.design.move_column(from, to);
            self.totals.norm = self.totals.l1_norm;
        }
        if !self.monomials.is_empty() && moves.count() > 0 {
            let emptied = self.monomials.zeroed();
            let old = std::mem::replace(&mut self.monomials, emptied);
            self.monomials.add_relabeled(&old, &relabeling.columns);
        }
    }

    /// Multiplies every record's weight by `factor`.
    pub fn fade(&mut self, factor: f64) {
        self.quadratic.curvature.fade(factor);
        fade(&mut self.quadratic.linear, factor);
        self.monomials.fade(factor);
        self.design.fade(factor);
        self.tail.fade(factor);
        for total in [&mut self.totals.weight, &mut self.totals.labels, &mut self.totals.mass] {
            *total = faded(*total, factor);
        }
    }

    /// Adds other records. Their columns become `columns` here, for which
    /// there must be room.
    pub fn add(&mut self, other: &Self, columns: &[Option<u32>]) {
        self.quadratic.curvature.add_relabeled(&other.quadratic.curvature, columns);
        for (entry, to) in other.quadratic.linear.iter().zip(columns) {
            if let Some(to) = to {
                self.quadratic.linear[*to as usize] += entry;
            }
        }
        self.monomials.add_relabeled(&other.monomials, columns);
        self.design.add_relabeled(&other.design, columns);
        self.tail.add(&other.tail);
        let (ours, theirs) = (self.totals, other.totals);
        let mut targets = Vec::from_iter(columns.iter().flatten());
        targets.sort_unstable();
        let have_merged = targets.windows(2).any(|pair| pair[0] == pair[1]);
        self.totals = Totals {
            weight: ours.weight + theirs.weight,
            labels: ours.labels + theirs.labels,
            mass: ours.mass + theirs.mass,
            norm: ours.norm.max(if have_merged { theirs.l1_norm } else { theirs.norm }),
            l1_norm: ours.l1_norm.max(theirs.l1_norm),
            shift: ours.shift.max(theirs.shift),
        };
    }

    /// How many sums there are at this size and degree. It may be far more than could be stored.
    pub fn sums(size: usize, degree: usize) -> f64 {
        (1..=degree).fold(1.0, |product, step| product * (size + step) as f64 / step as f64)
    }
}
