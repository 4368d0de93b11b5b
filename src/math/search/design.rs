//! A batch's design matrix X: the head's columns, and after them one for each of its tail names.

use crate::math::features::{Cells, Rows};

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
        let of_head = self.head.iter().enumerate().flat_map(|(record, (columns, values))| {
            columns.iter().zip(values).map(move |(&column, &value)| (record, column as usize, value))
        });
        of_head.chain(self.tail.iter().map(move |(record, name, value)| (record, self.head_size + name, value)))
    }

    /// Whether `test` holds for any cell's column and value.
    pub fn has_cell(&self, test: impl Fn(usize, f64) -> bool) -> bool {
        let has = |columns: &[u32], values: &[f64], first: usize| {
            columns.iter().zip(values).any(|(&column, &value)| test(first + column as usize, value))
        };
        has(&self.head.columns, &self.head.values, 0) || has(&self.tail.columns, &self.tail.values, self.head_size)
    }

    /// Whether every cell's value is one, as in events that have only categories.
    pub fn has_only_ones(&self) -> bool {
        let are_ones = |values: &[f64]| values.iter().fold(true, |all, &value| all & (value == 1.0));
        self.head.values.chunks(256).chain(self.tail.values.chunks(256)).all(are_ones)
    }

    /// X · `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (of_head, of_tail) = vector.split_at(self.head_size);
        let mut product = self.head.times(of_head);
        self.tail.add_times(of_tail, &mut product);
        product
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        let (of_head, of_tail) = sum.split_at_mut(self.head_size);
        self.head.add_transposed(factors, of_head);
        self.tail.add_transposed(factors, of_tail);
    }

    /// Each row's Σ x² · `scales`.
    pub fn squares_times(&self, scales: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.head.len()];
        self.cells().for_each(|(record, column, value)| sums[record] += value * value * scales[column]);
        sums
    }
}
