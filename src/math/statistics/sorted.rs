//! Weighted rows whose cells ascend by column, so that each multiplies just those before it in a lower triangle.

use std::ops::Range;

use multiversion::multiversion;

use crate::math::features::Rows;

/// Cells are ranked so many at a time.
pub const LANES: usize = 16;

/// A column and its value.
pub type Cell = (u32, f64);

pub struct Sorted {
    cells: Vec<Cell>,
    /// Each row's length and weight.
    rows: Vec<(usize, f64)>,
}

impl Sorted {
    /// `weights` has one for each of all the rows.
    pub fn of(rows: &Rows, weights: &[f64], records: Range<usize>) -> Self {
        of(rows, weights, records)
    }

    pub fn with_capacity(records: usize, cells: usize) -> Self {
        Self { cells: Vec::with_capacity(cells), rows: Vec::with_capacity(records) }
    }

    /// Adds a row, sorted. A cell's place is the number of lower columns in its row. Counting them needs no branch, and
    /// costs much less than the row's products will. The row's columns are the first `length` of `columns`.
    #[inline(always)]
    pub fn push(&mut self, columns: &[u32], length: usize, values: &[f64], weight: f64) {
        let start = self.cells.len();
        self.cells.resize(start + length, (0, 0.0));
        self.rows.push((length, weight));
        let row = &mut self.cells[start..];
        for first in (0..length).step_by(LANES) {
            let own = columns[first..].first_chunk::<LANES>().copied();
            let own = own.unwrap_or_else(|| std::array::from_fn(|lane| columns.get(first + lane).map_or(0, |&at| at)));
            let mut places = [0u32; LANES];
            for &other in &columns[..length] {
                places = std::array::from_fn(|lane| places[lane] + u32::from(other < own[lane]));
                // Stops the compiler from vectorising this loop, which is too short, in place of the lanes.
                std::hint::black_box(());
            }
            for ((&place, &column), cell) in places.iter().zip(&own).zip(first..length) {
                row[place as usize] = (column, values.get(cell).copied().unwrap_or(1.0));
            }
        }
    }

    /// The rows from this one on, which starts at this cell.
    pub fn iter_from(&self, row: usize, cell: usize) -> impl Iterator<Item = (&[Cell], f64)> {
        let mut end = cell;
        self.rows[row..].iter().map(move |&(length, weight)| {
            end += length;
            (&self.cells[end - length..end], weight)
        })
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[Cell], f64)> {
        self.iter_from(0, 0)
    }
}

#[multiversion(targets = "simd")]
fn of(rows: &Rows, weights: &[f64], records: Range<usize>) -> Sorted {
    let mut sorted = Sorted::with_capacity(records.len(), rows.start(records.end).0 - rows.start(records.start).0);
    for record in records {
        let row = rows.row(record);
        sorted.push(&rows.columns()[rows.start(record).0..], row.columns.len(), row.values, weights[record]);
    }
    sorted
}
