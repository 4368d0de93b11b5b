//! Encoded records that wait to be folded together.

use crate::{event::Response, features::Rows};

/// Closing a batch takes a few passes over the whole matrix, so batches grow with the dimension.
const RECORDS_PER_COLUMN: usize = 8;
/// Enough records to place the first expansion well when one in a few hundred is a click.
const LEAST_RECORDS: usize = 16_384;
/// Wide records close a batch early: at the default dimension it stays under 100 MB.
const CELLS_PER_RECORD: usize = 512;

#[derive(Clone, Default)]
pub struct Batch {
    pub rows: Rows,
    pub labels: Vec<f64>,
    pub weights: Vec<f64>,
    pub offsets: Vec<f64>,
}

impl Batch {
    /// Completes the record whose row was just added.
    pub fn push(&mut self, response: Response) {
        self.labels.push(response.label);
        self.weights.push(response.weight);
        self.offsets.push(response.offset);
    }

    /// Appends one of another batch's records.
    pub fn push_from(&mut self, other: &Self, record: usize) {
        self.rows.push_row(other.rows.row(record));
        self.labels.push(other.labels[record]);
        self.weights.push(other.weights[record]);
        self.offsets.push(other.offsets[record]);
    }

    /// The records' `scores` plus their offsets.
    pub fn shifted(&self, scores: &[f64]) -> Vec<f64> {
        scores.iter().zip(&self.offsets).map(|(score, offset)| score + offset).collect()
    }

    /// Batches close by count and never by time, so that timing cannot change a result.
    pub fn is_full(&self, dimension: usize) -> bool {
        let records = LEAST_RECORDS.max(RECORDS_PER_COLUMN * dimension);
        self.rows.len() >= records || self.rows.cells() >= records * CELLS_PER_RECORD
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.labels.clear();
        self.weights.clear();
        self.offsets.clear();
    }
}

/// For each record of a batch, `linear · s - curvature · s² / 2` in place of its log-likelihood,
/// where s = x·θ.
pub struct Parabolas {
    pub linear: Vec<f64>,
    pub curvatures: Vec<f64>,
}
