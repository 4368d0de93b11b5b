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

    /// Adds a row, sorted. Its columns are the first `length` of `columns`.
    #[inline(always)]
    pub fn push(&mut self, columns: &[u32], length: usize, values: &[f64], weight: f64) {
        self.weights.push(weight);
        let has_values = values.iter().any(|value| *value != 1.0);
        let (sorted, sorted_values) = self.rows.push_ones_row(length, if has_values { length } else { 0 });
        sort(columns, if has_values { values } else { &[] }, sorted, sorted_values);
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (Row<'_>, f64)> {
        self.rows.iter().zip(self.weights.iter().copied())
    }
}

/// Fills `sorted` from the first of the `columns`. A cell's place is the number of lower columns in its row. Counting them
/// needs no branch, and costs much less than the row's products will.
#[inline(always)]
fn sort(columns: &[u32], values: &[f64], sorted: &mut [u32], sorted_values: &mut [f64]) {
    let (length, mut first) = (sorted.len(), 0);
    while first < length {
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
        for (&place, &value) in places.iter().zip(values.get(first..).unwrap_or_default()) {
            sorted_values[place as usize] = value;
        }
        first += LANES;
    }
}

#[multiversion(targets = "simd")]
fn of(rows: &Rows, weights: &[f64], records: Range<usize>) -> Sorted {
    if rows.values().is_empty() {
        let sorted = rows.rearranged(
            records.clone(),
            #[inline(always)]
            |columns, sorted| sort(columns, &[], sorted, &mut []),
        );
        return Sorted { rows: sorted, weights: weights[records].into() };
    }
    let mut sorted = Sorted::with_capacity(records.len(), rows.start(records.end).0 - rows.start(records.start).0);
    for record in records {
        let row = rows.row(record);
        sorted.push(&rows.columns()[rows.start(record).0..], row.columns.len(), row.values, weights[record]);
    }
    sorted
}
