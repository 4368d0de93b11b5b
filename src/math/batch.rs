//! Encoded records that wait to be folded together.

use crate::{
    input::event::Response,
    math::features::{Row, Rows},
};

/// Closing a batch takes a few passes over the whole matrix, so batches grow with the dimension, and from about 5,000
/// columns on with the matrix's entries.
const RECORDS_PER_COLUMN: usize = 8;
const ENTRIES_PER_RECORD: usize = 320;
/// Enough records to place the first expansion well when one in a few hundred is a click.
const LEAST_RECORDS: usize = 16_384;
/// Wide records close a batch early, so that it stays near 100 MB, or a fifth of a large matrix's bytes.
const MOST_CELLS: usize = 8 << 20;
const ENTRIES_PER_CELL: usize = 8;

/// Each list has one entry for each record.
#[derive(Clone, Default)]
pub struct Batch {
    pub rows: Rows,
    pub labels: Vec<f64>,
    pub weights: Vec<f64>,
    pub offsets: Vec<f64>,
    /// NaN where it is not known, which is never in a model that forgets.
    pub times: Vec<f64>,
}

impl Batch {
    /// Completes the record whose row was just added.
    #[inline(always)]
    pub fn push(&mut self, response: Response) {
        self.labels.push(response.label);
        self.weights.push(response.weight);
        self.offsets.push(response.offset);
        self.times.push(response.time.unwrap_or(f64::NAN));
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    pub fn response(&self, record: usize) -> Response {
        Response {
            label: self.labels[record],
            weight: self.weights[record],
            offset: self.offsets[record],
            trials: 1.0,
            time: Some(self.times[record]).filter(|time| !time.is_nan()),
            choice: None,
        }
    }

    /// Appends one of another batch's records.
    pub fn push_from(&mut self, other: &Self, record: usize) {
        self.rows.push_row(other.rows.row(record));
        self.push(other.response(record));
    }

    pub fn select(&self, records: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::default();
        for record in records {
            selected.push_from(self, record);
        }
        selected
    }

    /// The same records with other rows.
    pub fn with_rows(&self, rows: Rows) -> Self {
        Self {
            rows,
            labels: self.labels.clone(),
            weights: self.weights.clone(),
            offsets: self.offsets.clone(),
            times: self.times.clone(),
        }
    }

    /// The records' `scores` plus their offsets.
    pub fn shifted(&self, scores: &[f64]) -> Vec<f64> {
        scores.iter().zip(&self.offsets).map(|(score, offset)| score + offset).collect()
    }

    /// A variance of the coefficients under which these records' scores have a variance of about one, or less.
    /// A search that starts there is quick, since a tight prior leaves it little to get wrong.
    /// `scales` are the columns'.
    pub fn modest_variance(&self, scales: &[f64]) -> f64 {
        let cells = self.rows.iter().flat_map(Row::cells);
        let squares: f64 = cells.map(|(column, x)| (x / scales[column]).powi(2)).sum();
        if squares > 0.0 { (self.rows.len() as f64 / squares).clamp(1e-3, 1.0) } else { 1.0 }
    }

    pub fn is_full(&self, dimension: usize) -> bool {
        let entries = dimension * dimension / 2;
        self.len() >= LEAST_RECORDS.max(RECORDS_PER_COLUMN * dimension).max(entries / ENTRIES_PER_RECORD)
            || self.rows.cells() >= MOST_CELLS.max(entries / ENTRIES_PER_CELL)
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.labels.clear();
        self.weights.clear();
        self.offsets.clear();
        self.times.clear();
    }
}

/// For each record of a batch, `linear · s - curvature · s² / 2` in place of its log-likelihood,
/// where s = x·θ.
#[derive(Default)]
pub struct Parabolas {
    pub linear: Vec<f64>,
    pub curvatures: Vec<f64>,
}

impl Parabolas {
    /// Those that have these slopes at these scores.
    pub fn around(scores: &[f64], slopes: &[f64], curvatures: Vec<f64>) -> Self {
        let linear = slopes.iter().zip(&curvatures).zip(scores).map(|((slope, curvature), s)| slope + curvature * s);
        Self { linear: linear.collect(), curvatures }
    }

    pub fn slopes_at(&self, scores: &[f64]) -> Vec<f64> {
        self.linear
            .iter()
            .zip(&self.curvatures)
            .zip(scores)
            .map(|((linear, curvature), s)| linear - curvature * s)
            .collect()
    }

    pub fn select(&self, records: &[usize]) -> Self {
        let select = |all: &[f64]| records.iter().map(|&record| all[record]).collect();
        Self { linear: select(&self.linear), curvatures: select(&self.curvatures) }
    }
}
