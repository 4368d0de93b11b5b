//! Some records' cells in one field or one term, numbered from zero.

use nalgebra::DMatrix;

use crate::math::features::Rows;

/// Up to so many combinations, a pair's cells are numbered by arithmetic.
const MOST_PLAIN_CELLS: usize = 1 << 14;

/// A block with no more cells than this is narrow.
pub const MOST_NARROW_CELLS: usize = 64;

#[derive(Clone, Default)]
pub struct Block {
    pub rows: Rows,
    pub size: usize,
    /// Of a narrow term. Each column is a set of coefficients that its fields could have without it.
    pub simpler: Option<DMatrix<f64>>,
}

impl Block {
    /// For a number whose first cells are these knots. A straight line is simpler, and so is each other cell.
    pub fn into_curve(self, knots: &[f64]) -> Self {
        let along = |cell: usize| (knots[cell] - knots[0]) / (knots[knots.len() - 1] - knots[0]);
        let entry = |cell: usize, column: usize| match column {
            0 if cell < knots.len() => along(cell),
            1 if cell < knots.len() => 1.0 - along(cell),
            _ => f64::from(column > 1 && cell + 2 == column + knots.len()),
        };
        let columns = 2 + self.size - knots.len();
        Self { simpler: (self.size <= MOST_NARROW_CELLS).then(|| DMatrix::from_fn(self.size, columns, entry)), ..self }
    }

    /// Every cell of one with every cell of the other.
    pub fn product(&self, other: &Self) -> Self {
        let combinations = self.size * other.size;
        if combinations <= MOST_PLAIN_CELLS {
            let of_one_field = |cell: usize, column: usize| {
                f64::from(column == cell / other.size || column == self.size + cell % other.size)
            };
            return Self {
                rows: self.product_rows(other, |combination| combination as u32),
                size: combinations,
                simpler: (combinations <= MOST_NARROW_CELLS)
                    .then(|| DMatrix::from_fn(combinations, self.size + other.size, of_one_field)),
            };
        }
        let mut numbers = foldhash::HashMap::default();
        numbers.reserve(self.rows.len().min(combinations));
        let rows = self.product_rows(other, |combination| {
            let next = numbers.len() as u32;
            *numbers.entry(combination).or_insert(next)
        });
        Self { rows, size: numbers.len(), simpler: None }
    }

    fn product_rows(&self, other: &Self, mut number_of: impl FnMut(usize) -> u32) -> Rows {
        let cells = self.rows.cells().max(other.rows.cells());
        let mut rows = Rows::with_capacity(self.rows.len(), cells, cells);
        for (ours, theirs) in self.rows.iter().zip(other.rows.iter()) {
            for (cell, weight) in ours.valued() {
                for (other_cell, share) in theirs.valued() {
                    rows.push(number_of(cell * other.size + other_cell), weight * share);
                }
            }
            rows.end_row();
        }
        rows
    }
}
