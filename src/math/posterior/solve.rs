//! A posterior of either kind, and which kind the statistics and the prior give.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::Serialize;

use super::{
    cholesky::SolveError,
    draws::Draws,
    gaussian::Gaussian,
    mala::{SamplingSettings, sample},
    marginal::{Level, Marginal},
    mode::{self, Approximate},
    prior::{Distribution, Prior},
};
use crate::{
    base::vector::{add_scaled, dot},
    family::Family,
    math::statistics::{Sample, Statistics, Totals},
};

/// How a posterior was computed from the statistics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// It is a Gaussian, found by one linear solve.
    ClosedForm,
    /// It was sampled with the adaptive Metropolis-adjusted Langevin algorithm.
    Mala,
}

pub enum Posterior {
    Gaussian(Gaussian),
    Sampled { draws: Draws, mode: DVector<f64> },
}

/// Some cells, with the costly part of their score's posterior worked out.
pub struct Combination {
    /// As (column, value).
    pub cells: Vec<(usize, f64)>,
    pub mean: f64,
    /// Linear in the cells: their product with a Gaussian's root, or their score in each draw.
    image: Vec<f64>,
}

impl Posterior {
    /// Takes a time that does not depend on the number of records. An automatic variance is settled
    /// as if the prior were Gaussian, whatever it is.
    pub fn solve(statistics: Statistics, prior: &mut Prior, sampling: &SamplingSettings) -> Result<Self, SolveError> {
        if statistics.size() == 0 || (statistics.monomials.is_empty() && prior.is_conjugate()) {
            return Gaussian::solve(statistics.quadratic, prior).map(Self::Gaussian);
        }
        let likelihood = Approximate::new(&statistics);
        let mut round = 0;
        while prior.tuner.is_some() {
            round += 1;
            let as_gaussian = Prior { distribution: Distribution::Gaussian, ball: None, ..prior.clone() };
            let (_, laplace) = mode::find(&likelihood, &as_gaussian)?;
            let has_moved = prior.retune_exactly(laplace.mean().as_slice(), laplace.variances(), round);
            if !has_moved {
                break;
            }
        }
        let (mode, guide) = mode::find(&likelihood, prior)?;
        let draws = sample(&likelihood, prior, &guide, &sampling.plan(statistics.size()));
        Ok(Self::Sampled { draws, mode: DVector::from_vec(mode) })
    }

    /// The mode alone, under a prior that stays as it is.
    pub fn find_mode(statistics: &Statistics, prior: &Prior) -> Result<Vec<f64>, SolveError> {
        mode::find(&Approximate::new(statistics), prior).map(|(mode, _)| mode)
    }

    /// One draw of θ, as a function of the column, so that only the coordinates in use are computed.
    pub fn draw<'a, R: Rng>(&'a self, random: &mut R) -> Box<dyn Fn(usize) -> f64 + 'a> {
        match self {
            Self::Gaussian(gaussian) => {
                let standard: Vec<f64> = gaussian.mean().iter().map(|_| random.sample(StandardNormal)).collect();
                Box::new(move |column| gaussian.coordinate_at(column, &standard))
            }
            Self::Sampled { draws, .. } => {
                let row = random.random_range(0..draws.values().nrows());
                Box::new(move |column| draws.values()[(row, column)])
            }
        }
    }

    /// One column's distance from its mean in each of some draws of θ. `normals` gives any index as many standard normal
    /// values, and the same ones whichever column is asked for.
    pub fn deviations<'a>(&self, column: usize, normals: impl Fn(usize) -> &'a [f64]) -> Vec<f64> {
        let (image, mut deviations) = (self.image(&[(column, 1.0)]), vec![0.0; normals(0).len()]);
        match self {
            Self::Gaussian(_) => {
                (column..image.len()).for_each(|at| add_scaled(&mut deviations, image[at], normals(at)))
            }
            Self::Sampled { .. } => {
                let count = deviations.len();
                deviations = (0..count).map(|at| image[at * image.len() / count] - self.mean()[column]).collect();
            }
        }
        deviations
    }

    pub fn method(&self) -> Method {
        match self {
            Self::Gaussian(_) => Method::ClosedForm,
            Self::Sampled { .. } => Method::Mala,
        }
    }

    pub fn draws(&self) -> Option<&Draws> {
        match self {
            Self::Gaussian(_) => None,
            Self::Sampled { draws, .. } => Some(draws),
        }
    }

    pub fn mean(&self) -> &DVector<f64> {
        match self {
            Self::Gaussian(gaussian) => gaussian.mean(),
            Self::Sampled { draws, .. } => draws.mean(),
        }
    }

    /// The MAP estimate.
    pub fn mode(&self) -> &DVector<f64> {
        match self {
            Self::Gaussian(gaussian) => gaussian.mean(),
            Self::Sampled { mode, .. } => mode,
        }
    }

    pub fn coefficient(&self, column: usize, level: Level) -> Marginal {
        match self {
            Self::Gaussian(gaussian) => Marginal::normal(gaussian.mean()[column], gaussian.variances()[column], level),
            Self::Sampled { draws, .. } => draws.coefficient(column, level),
        }
    }

    /// For cells that many scores have in common.
    pub fn prepare(&self, cells: Vec<(usize, f64)>) -> Combination {
        Combination { mean: self.mean_of(&cells), image: self.image(&cells), cells }
    }

    /// The posterior of x·θ, for x given as (column, value), plus independent noise.
    pub fn score(&self, cells: &[(usize, f64)], noise_variance: f64, level: Level) -> Marginal {
        self.score_with(cells, std::iter::empty(), noise_variance, level)
    }

    /// The same with some combinations added to x, each times its factor.
    pub fn score_with<'a>(
        &self,
        cells: &[(usize, f64)],
        combinations: impl Iterator<Item = (&'a Combination, f64)>,
        noise_variance: f64,
        level: Level,
    ) -> Marginal {
        let (mut mean, mut image) = (self.mean_of(cells), self.image(cells));
        for (combination, factor) in combinations {
            mean += factor * combination.mean;
            add_scaled(&mut image, factor, &combination.image);
        }
        match self {
            Self::Gaussian(_) => Marginal::normal(mean, dot(&image, &image) + noise_variance, level),
            Self::Sampled { .. } => Marginal::of_draws(image, noise_variance, level),
        }
    }

    fn mean_of(&self, cells: &[(usize, f64)]) -> f64 {
        cells.iter().map(|&(column, value)| value * self.mean()[column]).sum()
    }

    fn image(&self, cells: &[(usize, f64)]) -> Vec<f64> {
        match self {
            Self::Gaussian(gaussian) => gaussian.image(cells),
            Self::Sampled { draws, .. } => draws.scores(cells),
        }
    }

    /// The covariance of all columns times `vector`.
    pub fn covariance_times(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Gaussian(gaussian) => gaussian.covariance_times(vector),
            Self::Sampled { draws, .. } => draws.covariance_times(vector),
        }
    }

    /// The covariance of the given columns, in their order.
    pub fn covariance(&self, columns: &[usize]) -> DMatrix<f64> {
        match self {
            Self::Gaussian(gaussian) => gaussian.covariance(columns),
            Self::Sampled { draws, .. } => draws.covariance(columns),
        }
    }
}

/// What the diagnostics look at: a posterior, and all that went into it.
pub struct Solved<'a> {
    pub family: &'a dyn Family,
    pub totals: Totals,
    pub sample: &'a Sample,
    pub prior: &'a Prior,
    pub posterior: &'a Posterior,
}
