//! The products of a design matrix X with vectors.

use std::ops::Range;

use rayon::prelude::*;

use super::{Row, Rows};
use crate::base::vector::add_scaled;

/// Products are shared among threads in parts of so many rows. The parts are fixed, so the threads change no bit.
const PART_ROWS: usize = 4096;
/// So many rows of 40 cells stay in the processor's nearest cache.
const TILE_ROWS: usize = 96;

impl Row<'_> {
    #[inline(always)]
    fn times(self, vector: &[f64]) -> f64 {
        // In a single sum, each addition would wait for the last.
        let mut sums = [0.0; 2];
        for (column, value) in self.valued() {
            sums = [sums[1], sums[0] + value * vector[column]];
        }
        let (pairs, odd) = self.ones().as_chunks();
        for &[first, second] in pairs {
            sums = [sums[0] + vector[first as usize], sums[1] + vector[second as usize]];
        }
        odd.iter().fold(sums[0] + sums[1], |sum, &column| sum + vector[column as usize])
    }

    /// `sum` += `factor` times the row.
    #[inline(always)]
    pub fn add_to(self, factor: f64, sum: &mut [f64]) {
        for (column, value) in self.valued() {
            sum[column] += factor * value;
        }
        let (pairs, odd) = self.ones().as_chunks();
        for &[first, second] in pairs {
            sum[first as usize] += factor;
            sum[second as usize] += factor;
        }
        odd.iter().for_each(|&column| sum[column as usize] += factor);
    }
}

impl Rows {
    /// Gives each of these rows to `take`, with the next of `items`.
    #[inline(always)]
    fn zip_over<T>(&self, rows: Range<usize>, items: impl IntoIterator<Item = T>, mut take: impl FnMut(Row<'_>, T)) {
        // The two loops are compiled apart, and the first has no values to look at.
        if self.values.is_empty() {
            let mut rest = &self.columns[self.start(rows.start).0..];
            for (&(end, _), item) in self.ends[rows].iter().zip(items) {
                let columns;
                (columns, rest) = rest.split_at(end as usize + rest.len() - self.columns.len());
                take(Row { columns, values: &[] }, item);
            }
        } else {
            for (row, item) in self.iter_over(rows).zip(items) {
                take(row, item);
            }
        }
    }

    /// X · `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.len()];
        product.par_chunks_mut(PART_ROWS).enumerate().for_each(|(part, entries)| {
            self.times_from(part * PART_ROWS, vector, entries);
        });
        product
    }

    #[inline(never)]
    fn times_from(&self, first: usize, vector: &[f64], products: &mut [f64]) {
        self.zip_over(
            first..self.len(),
            products,
            #[inline(always)]
            |row, product| *product = row.times(vector),
        );
    }

    #[inline(never)]
    fn add_transposed_from(&self, first: usize, factors: &[f64], sum: &mut [f64]) {
        self.zip_over(
            first..self.len(),
            factors,
            #[inline(always)]
            |row, &factor| row.add_to(factor, sum),
        );
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        add_up(factors, sum, |first, factors, sum| self.add_transposed_from(first, factors, sum));
    }

    /// [`Self::times`] and [`Self::add_transposed`] in one pass. `factors_of` is given some rows' indices and their products,
    /// and `factors` finds their factors in what it returns. Returns all of those, in the order of the rows.
    pub fn there_and_back<T: Send>(
        &self,
        vector: &[f64],
        factors_of: impl Fn(Range<usize>, Vec<f64>) -> T + Sync,
        factors: impl Fn(&T) -> &[f64] + Sync,
        sum: &mut [f64],
    ) -> Vec<T> {
        let part_rows = PART_ROWS.max(sum.len());
        let of_part = |first: usize| {
            let (mut own, end) = (vec![0.0; sum.len()], self.len().min(first + part_rows));
            let of_tile = |start: usize| {
                let tile = start..end.min(start + TILE_ROWS);
                let mut products = vec![0.0; tile.len()];
                self.times_from(start, vector, &mut products);
                let made = factors_of(tile, products);
                self.add_transposed_from(start, factors(&made), &mut own);
                made
            };
            (Vec::from_iter((first..end).step_by(TILE_ROWS).map(of_tile)), own)
        };
        let parts: Vec<_> = (0..self.len()).into_par_iter().step_by(part_rows).map(of_part).collect();
        parts.iter().for_each(|(_, own)| add_scaled(sum, 1.0, own));
        parts.into_iter().flat_map(|(tiles, _)| tiles).collect()
    }

    /// `sum` += the diagonal of Xᵀ · diag(`weights`) · X.
    pub fn add_gram_diagonal(&self, weights: &[f64], sum: &mut [f64]) {
        if self.values.is_empty() {
            return self.add_transposed(weights, sum);
        }
        add_up(weights, sum, |first, weights, sum| {
            for (row, &weight) in self.iter_over(first..self.len()).zip(weights) {
                row.for_each(|at, x| sum[at] += weight * x * x);
            }
        });
    }
}

/// `add` is given the index of a row, the factors of some rows from there on, and sums to add to.
fn add_up(factors: &[f64], sum: &mut [f64], add: impl Fn(usize, &[f64], &mut [f64]) + Sync) {
    let width = sum.len();
    // A part's own sums must cost less than its rows.
    let part_rows = PART_ROWS.max(width);
    let of_part = |(part, factors): (usize, &[f64])| {
        let mut own = vec![0.0; width];
        add(part * part_rows, factors, &mut own);
        own
    };
    let parts: Vec<Vec<f64>> = factors.par_chunks(part_rows).enumerate().map(of_part).collect();
    parts.iter().for_each(|own| add_scaled(sum, 1.0, own));
}
