//! A posterior given by draws from it.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use super::{Level, Marginal, Mixing};
use crate::base::vector::add_scaled;

pub struct Draws {
    /// A row for each draw, one chain after another.
    values: DMatrix<f64>,
    mean: DVector<f64>,
    mixing: Vec<Mixing>,
    acceptance: f64,
}

/// How the sampler fared on its worst coefficient.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Health {
    pub draws: usize,
    pub acceptance: f64,
    #[serde(flatten)]
    pub worst: Mixing,
}

impl Draws {
    /// From equally long chains of points.
    pub(super) fn new(chains: &[Vec<Vec<f64>>], acceptance: f64) -> Self {
        let length = chains[0].len();
        let size = chains[0][0].len();
        let values = DMatrix::from_fn(chains.len() * length, size, |draw, j| chains[draw / length][draw % length][j]);
        let mixing = values.column_iter().map(|column| Mixing::of(column.as_slice(), chains.len())).collect();
        Self { mean: values.row_mean_tr(), values, mixing, acceptance }
    }

    /// From what [`Self::values`] and [`Self::all_mixing`] gave. `None` if their sizes differ.
    pub fn from_parts(values: Vec<f64>, mixing: &[[f64; 2]], acceptance: f64) -> Option<Self> {
        let draws = values
            .len()
            .checked_div(mixing.len())
            .filter(|draws| *draws > 1 && draws * mixing.len() == values.len())?;
        let values = DMatrix::from_vec(draws, mixing.len(), values);
        let mixing = mixing.iter().map(|&[r_hat, effective_draws]| Mixing { r_hat, effective_draws }).collect();
        Some(Self { mean: values.row_mean_tr(), values, mixing, acceptance })
    }

    pub fn all_mixing(&self) -> Vec<[f64; 2]> {
        self.mixing.iter().map(|mixing| [mixing.r_hat, mixing.effective_draws]).collect()
    }

    pub fn mean(&self) -> &DVector<f64> {
        &self.mean
    }

    pub fn mixing(&self, column: usize) -> Mixing {
        self.mixing[column]
    }

    pub fn health(&self) -> Health {
        let worst = Mixing {
            r_hat: self.mixing.iter().map(|mixing| mixing.r_hat).fold(0.0, f64::max),
            effective_draws: self.mixing.iter().map(|mixing| mixing.effective_draws).fold(f64::MAX, f64::min),
        };
        Health { draws: self.values.nrows(), acceptance: self.acceptance, worst }
    }

    pub fn values(&self) -> &DMatrix<f64> {
        &self.values
    }

    /// x·θ under each draw.
    pub fn scores(&self, cells: &[(usize, f64)]) -> Vec<f64> {
        let mut scores = vec![0.0; self.values.nrows()];
        for &(column, value) in cells {
            add_scaled(&mut scores, value, self.values.column(column).as_slice());
        }
        scores
    }

    pub fn score(&self, cells: &[(usize, f64)], noise_variance: f64, level: Level) -> Marginal {
        Marginal::of_draws(self.scores(cells), noise_variance, level)
    }

    pub fn covariance_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut scores = &self.values * DVector::from_column_slice(vector);
        scores.add_scalar_mut(-scores.mean());
        (self.values.tr_mul(&scores) / (self.values.nrows() as f64 - 1.0)).as_slice().to_vec()
    }

    pub fn covariance(&self, columns: &[usize]) -> DMatrix<f64> {
        let count = self.values.nrows();
        let centred =
            DMatrix::from_fn(count, columns.len(), |draw, j| self.values[(draw, columns[j])] - self.mean[columns[j]]);
        centred.tr_mul(&centred) / (count as f64 - 1.0)
    }
}
