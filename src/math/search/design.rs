//! A batch's design matrix X: the head's columns, and after them one for each of its tail names.

use crate::{
    base::vector::add_scaled,
    math::features::{Cells, Rows},
};

static NO_CELLS: Cells = Cells { records: Vec::new(), columns: Vec::new(), values: Vec::new() };

#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub head: &'a Rows,
    /// How many columns the head has.
    pub head_size: usize,
    pub tail: &'a Cells,
}

impl<'a> Design<'a> {
    pub fn of_head(head: &'a Rows, head_size: usize) -> Self {
        Self { head, head_size, tail: &NO_CELLS }
    }

    pub fn cell_count(&self) -> usize {
        self.head.cells() + self.tail.len()
    }

    /// Each cell's record, column and value.
    pub fn cells(self) -> impl Iterator<Item = (usize, usize, f64)> {
        let of_head = (self.head.iter().enumerate())
            .flat_map(|(record, row)| row.cells().map(move |(column, value)| (record, column, value)));
        of_head.chain(self.tail.iter().map(move |(record, name, value)| (record, self.head_size + name, value)))
    }

    /// Whether any cell's square may be above its column's limit.
    pub fn may_exceed(&self, limits: &[f64]) -> bool {
        let exceeds = |column: usize, value: f64| value * value > limits[column];
        limits.iter().any(|limit| *limit < 1.0)
            || self.head.iter().any(|row| row.valued().fold(false, |any, (column, value)| any | exceeds(column, value)))
            || self.tail.iter().any(|(_, name, value)| value != 1.0 && exceeds(self.head_size + name, value))
    }

    /// Whether every cell's value is one, as in events that have only categories.
    pub fn has_only_ones(&self) -> bool {
        let are_ones = |values: &[f64]| values.iter().fold(true, |all, &value| all & (value == 1.0));
        self.head.values().chunks(256).chain(self.tail.values.chunks(256)).all(are_ones)
    }

    /// X · `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (of_head, of_tail) = vector.split_at(self.head_size);
        if self.tail.len() == 0 {
            return self.head.times(of_head);
        }
        let mut product = vec![0.0; self.head.len()];
        let (of_head, ()) = rayon::join(|| self.head.times(of_head), || self.tail.add_times(of_tail, &mut product));
        add_scaled(&mut product, 1.0, &of_head);
        product
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        let (of_head, of_tail) = sum.split_at_mut(self.head_size);
        if self.tail.len() == 0 {
            return self.head.add_transposed(factors, of_head);
        }
        rayon::join(|| self.head.add_transposed(factors, of_head), || self.tail.add_transposed(factors, of_tail));
    }

    /// Each row's Σ x² · `scales`.
    pub fn squares_times(&self, scales: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.head.len()];
        self.cells().for_each(|(record, column, value)| sums[record] += value * value * scales[column]);
        sums
    }
}
