//! Whether chains have converged: split R-hat, and the effective sample size.

use serde::Serialize;

use super::marginal::moments;

/// At these limits a mean is known to about a tenth of a standard deviation.
const WORST_R_HAT: f64 = 1.05;
const LEAST_EFFECTIVE_DRAWS: f64 = 100.0;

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
