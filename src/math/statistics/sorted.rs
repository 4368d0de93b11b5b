//! Weighted rows whose cells ascend by column, so that each multiplies just those before it in a lower triangle.

use std::ops::Range;

use multiversion::multiversion;

use crate::math::features::{Row, Rows};

/// Cells are ranked so many at a time.
pub const LANES: usize = 16;

/// A row has all its values written out, or none.
#[derive(Default)]
pub struct Sorted {
    pub rows: Rows,
    pub weights: Vec<f64>,
}

impl Sorted {
    /// `weights` has one for each of all the rows.
    pub fn of(rows: &Rows, weights: &[f64], records: Range<usize>) -> Self {
        of(rows, weights, records)
    }

    pub fn with_capacity(records: usize, cells: usize) -> Self {
        Self { rows: Rows::with_capacity(records, cells, 0), weights: Vec::with_capacity(records) }
    }

    /// Adds a row, sorted. A cell's place is the number of lower columns in its row. Counting them needs no branch, and
    /// costs much less than the row's products will. The row's columns are the first `length` of `columns`.
    #[inline(always)]
    pub fn push(&mut self, columns: &[u32], length: usize, values: &[f64], weight: f64) {
        self.weights.push(weight);
        let has_values = values.iter().any(|value| *value != 1.0);
        let (sorted, sorted_values) = self.rows.push_ones_row(length, if has_values { length } else { 0 });
        for first in (0..length).step_by(LANES) {
            let own = columns[first..].first_chunk::<LANES>().copied();
            let own = own.unwrap_or_else(|| std::array::from_fn(|lane| columns.get(first + lane).map_or(0, |&at| at)));
            let mut places = [0u32; LANES];
            for &other in &columns[..length] {
                places = std::array::from_fn(|lane| places[lane] + u32::from(other < own[lane]));
                // Stops the compiler from vectorising this loop, which is too short, in place of the lanes.
                std::hint::black_box(());
            }
            for (&place, &column) in places.iter().zip(&columns[first..length]) {
                sorted[place as usize] = column;
            }
            for (&place, &value) in places.iter().zip(values.get(first..).filter(|_| has_values).unwrap_or_default()) {
                sorted_values[place as usize] = value;
            }
        }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (Row<'_>, f64)> {
        self.rows.iter().zip(self.weights.iter().copied())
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
