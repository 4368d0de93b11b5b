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

    /// Adds a row of the first `length` cells, sorted. A cell's place is the number of lower columns in its row. Counting
    /// them needs no branch, and costs much less than the row's products will.
    #[inline(always)]
    pub fn push(&mut self, columns: &[u32], values: &[f64], length: usize, weight: f64) {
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
            for ((&place, &column), &value) in places.iter().zip(&own).zip(&values[first..length]) {
                row[place as usize] = (column, value);
            }
        }
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[Cell], f64)> {
        let mut end = 0;
        self.rows.iter().map(move |&(length, weight)| {
            end += length;
            (&self.cells[end - length..end], weight)
        })
    }
}

#[multiversion(targets = "simd")]
fn of(rows: &Rows, weights: &[f64], records: Range<usize>) -> Sorted {
    let mut sorted = Sorted::with_capacity(records.len(), rows.start(records.end) - rows.start(records.start));
    for record in records {
        let start = rows.start(record);
        let end = rows.start(record + 1);
        sorted.push(&rows.columns[start..], &rows.values[start..], end - start, weights[record]);
    }
    sorted
}
