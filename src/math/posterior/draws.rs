//! A posterior given by draws from it, and how well their chains have mixed.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use super::{Level, Marginal, marginal::moments};
use crate::base::vector::add_scaled;

/// At these limits a mean is known to about a tenth of a standard deviation.
const WORST_R_HAT: f64 = 1.05;
const LEAST_EFFECTIVE_DRAWS: f64 = 100.0;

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
        let count = values.len();
        let draws = count.checked_div(mixing.len()).filter(|draws| *draws > 1 && draws * mixing.len() == count)?;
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

    pub fn coefficient(&self, column: usize, level: Level) -> Marginal {
        Marginal::of_draws(self.scores(&[(column, 1.0)]), 0.0, level)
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

/// Whether chains have converged: split R-hat, and the effective sample size.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Mixing {
    /// Near 1 when the halves of all chains agree.
    pub r_hat: f64,
    /// How many independent draws would estimate the mean as well.
    pub effective_draws: f64,
}

impl Mixing {
    pub fn has_converged(self) -> bool {
        self.r_hat <= WORST_R_HAT && self.effective_draws >= LEAST_EFFECTIVE_DRAWS
    }

    /// For one quantity, given its draws from equally long chains, one chain after another.
    pub fn of(draws: &[f64], chains: usize) -> Self {
        let half = draws.len() / chains / 2;
        let halves: Vec<&[f64]> = draws
            .chunks(draws.len() / chains)
            .flat_map(|chain| [&chain[..half], &chain[chain.len() - half..]])
            .collect();
        let (means, variances): (Vec<f64>, Vec<f64>) = halves.iter().map(|half| moments(half)).unzip();
        let length = half as f64;
        let total = (half * halves.len()) as f64;
        let within = variances.iter().sum::<f64>() / halves.len() as f64;
        let pooled = within * (length - 1.0) / length + moments(&means).1;
        if within == 0.0 {
            return Self { r_hat: f64::MAX, effective_draws: 1.0 };
        }

        let correlation = |lag: usize| {
            let products = halves.iter().zip(&means).flat_map(|(half, mean)| {
                half.iter().zip(&half[lag..]).map(move |(early, late)| (early - mean) * (late - mean))
            });
            1.0 - (within - products.sum::<f64>() / total) / pooled
        };
        // Geyer's rule: sum the lags in pairs, for as long as the pairs are positive.
        let pairs = (0..half / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
        let time = 2.0 * pairs.take_while(|&pair| pair > 0.0).sum::<f64>() - 1.0;
        Self { r_hat: (pooled / within).sqrt(), effective_draws: total / time.max(1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn an_autoregression_has_its_known_effective_size_and_a_stray_chain_shows() {
        let (mut random, mut state) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), 0.0);
        let mut step = |_| {
            state = 0.8 * state + random.random_range(-1.0..1.0);
            state
        };
        let mut draws: Vec<f64> = (0..180_000).map(&mut step).collect();
        let mixing = Mixing::of(&draws, 4);
        // (1 - 0.8) / (1 + 0.8) of the draws.
        assert!((mixing.effective_draws / 20_000.0 - 1.0).abs() < 0.1 && mixing.r_hat < 1.002, "{mixing:?}");

        draws[..45_000].iter_mut().for_each(|draw| *draw += 1.0);
        assert!(Mixing::of(&draws, 4).r_hat > 1.1);
    }
}
