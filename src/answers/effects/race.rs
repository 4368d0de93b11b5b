//! The probability that each of some effects is the greatest, and what is lost by choosing it.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{family::Link, math::strata::root_of, model::fitted::Rates};

/// Each is used twice, with both signs. A probability is then right to about half a percentage point.
const DRAWS: usize = 5000;
/// Functions of a score are tabulated at so many points, which reach so many standard deviations out.
const STEPS: usize = 128;
const SPAN: f64 = 5.0;

pub struct Race {
    /// For each contender: its probability, and by how much its rate falls short of the best on average.
    pub outcomes: Vec<(f64, f64)>,
    /// The expected rate of the best.
    pub top: f64,
}

impl Race {
    /// The contenders are jointly normal. The `others` come as (mean, standard deviation), and are taken for independent.
    pub fn run(means: &[f64], covariance: DMatrix<f64>, others: &[(f64, f64)], rates: &Rates) -> Self {
        let sds = Vec::from_iter(covariance.diagonal().iter().map(|variance| variance.max(0.0).sqrt()));
        let Some(root) = root_of(covariance) else { return Self { outcomes: vec![(0.0, 0.0); means.len()], top: 0.0 } };
        let all = || means.iter().copied().zip(sds.iter().copied()).chain(others.iter().copied());
        let end = |sign: f64| sign * all().map(|(mean, sd)| sign * mean + SPAN * sd).fold(f64::MIN, f64::max);
        let rate_of = Grid::new(end(-1.0), end(1.0), |score| rates.at(score));
        let greatest = greatest_of(others);

        // The same posterior always gives the same answer.
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let deviations = root * DMatrix::<f64>::from_fn(means.len(), DRAWS, |_, _| random.sample(StandardNormal));
        let (means, share) = (DVector::from_column_slice(means), 0.5 / DRAWS as f64);
        let mut race = Self { outcomes: vec![(0.0, 0.0); means.len()], top: 0.0 };
        for (at, deviation) in deviations.column_iter().enumerate() {
            let rival = greatest.as_ref().map_or(f64::MIN, |all| all.inverse((at as f64 + 0.5) / DRAWS as f64));
            for draw in [&means + deviation, &means - deviation] {
                let (winner, score) = draw.argmax();
                race.outcomes[winner].0 += f64::from(score >= rival);
                let top = rate_of.at(score.max(rival));
                race.top += share * top;
                race.outcomes
                    .iter_mut()
                    .zip(&draw)
                    .for_each(|((_, loss), own)| *loss += share * (top - rate_of.at(*own)));
            }
        }
        race.outcomes.iter_mut().for_each(|(wins, _)| *wins /= (2 * DRAWS) as f64);
        race
    }
}

/// The distribution function of the greatest of some independent normals.
fn greatest_of(all: &[(f64, f64)]) -> Option<Grid> {
    let end = |reach: f64| all.iter().map(|(mean, sd)| mean + reach * sd).reduce(f64::max);
    let below = |score: f64| all.iter().map(|(mean, sd)| Link::Probit.mean((score - mean) / sd.max(1e-300))).product();
    Some(Grid::new(end(-SPAN)?, end(SPAN)?, below))
}

/// A rising function, taken for straight between its points.
struct Grid {
    start: f64,
    step: f64,
    values: Vec<f64>,
}

impl Grid {
    fn new(start: f64, end: f64, function: impl Fn(f64) -> f64) -> Self {
        let step = ((end - start) / STEPS as f64).max(f64::MIN_POSITIVE);
        Self { start, step, values: (0..=STEPS).map(|at| function(start + step * at as f64)).collect() }
    }

    fn at(&self, x: f64) -> f64 {
        let place = ((x - self.start) / self.step).clamp(0.0, STEPS as f64);
        let index = (place as usize).min(STEPS - 1);
        self.values[index] + (place - index as f64) * (self.values[index + 1] - self.values[index])
    }

    fn inverse(&self, y: f64) -> f64 {
        let index = self.values.partition_point(|value| *value < y).clamp(1, STEPS) - 1;
        let rise = (self.values[index + 1] - self.values[index]).max(f64::MIN_POSITIVE);
        self.start + self.step * (index as f64 + ((y - self.values[index]) / rise).clamp(0.0, 1.0))
    }
}
