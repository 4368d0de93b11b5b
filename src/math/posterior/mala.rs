//! The adaptive Metropolis-adjusted Langevin algorithm.
//!
//! Chains move in the coordinates that make a guiding Gaussian standard. During warm-up each adapts
//! its step size and a scale for every coordinate; afterwards nothing adapts, so the draws are valid.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Draws, Gaussian, Prior};
use crate::base::{
    setting::{SettingError, within},
    vector::dot,
};

/// The best acceptance rate in high dimension (Roberts and Rosenthal, 1998).
const ACCEPTANCE: f64 = 0.574;
/// Warm-up is cut into this many windows. Scales are estimated after each but the first and the last.
const WINDOWS: usize = 4;
/// Starts are this much wider than the guide, so that R-hat can tell when chains have not met.
const START_WIDTH: f64 = 1.5;
/// The drift is cut to this many times its usual length, or a steep wall would throw every proposal too far.
const LONGEST_DRIFT: f64 = 5.0;

/// The `[sampling]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SamplingSettings {
    pub chains: usize,
    /// Kept from each chain.
    pub draws: usize,
    pub seed: u64,
}

impl Default for SamplingSettings {
    fn default() -> Self {
        Self { chains: 4, draws: 1000, seed: 0 }
    }
}

impl SamplingSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        within("sampling.chains", self.chains, 1..=64)?;
        within("sampling.draws", self.draws, 10..=1_000_000)
    }

    /// The steps between independent draws grow with the cube root of the dimension.
    pub(super) fn plan(&self, size: usize) -> Plan {
        let thinning = (3.0 * (size as f64).cbrt()).ceil() as usize;
        Plan { chains: self.chains, warm_up: 400 * thinning, draws: self.draws, thinning, seed: self.seed }
    }
}

pub struct Plan {
    pub chains: usize,
    /// In steps.
    pub warm_up: usize,
    pub draws: usize,
    /// Steps for each draw.
    pub thinning: usize,
    pub seed: u64,
}

pub trait Likelihood: Sync {
    /// Returns the log-likelihood, and adds its gradient to `gradient`.
    fn add_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64;
}

/// Draws from the posterior. The result depends on the seed, and not on the number of threads.
pub fn sample(likelihood: &dyn Likelihood, prior: &Prior, guide: &Gaussian, plan: &Plan) -> Draws {
    let target = Target { likelihood, prior, guide };
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(plan.seed);
    let seeds: Vec<u64> = (0..plan.chains).map(|_| seeds.random()).collect();
    let (chains, accepted): (Vec<_>, Vec<f64>) =
        seeds.into_par_iter().map(|seed| Chain::start(&target, seed).run(plan)).unzip();
    Draws::new(&chains, accepted.iter().sum::<f64>() / (plan.chains * plan.draws * plan.thinning) as f64)
}

struct Target<'a> {
    likelihood: &'a dyn Likelihood,
    prior: &'a Prior,
    guide: &'a Gaussian,
}

struct Location {
    /// In the guide's standard coordinates, as is the gradient.
    standard: Vec<f64>,
    point: Vec<f64>,
    log_density: f64,
    gradient: Vec<f64>,
}

impl Target<'_> {
    fn at(&self, standard: Vec<f64>) -> Location {
        let point = self.guide.point_at(&standard);
        let mut gradient = vec![0.0; standard.len()];
        let log_density =
            self.likelihood.add_gradient(&point, &mut gradient) + self.prior.add_gradient(&point, 0.0, &mut gradient);
        Location { standard, point, log_density, gradient: self.guide.standard_gradient(&gradient) }
    }
}

struct Chain<'a> {
    target: &'a Target<'a>,
    random: Xoshiro256PlusPlus,
    location: Location,
    step_size: f64,
    scales: Vec<f64>,
}

impl<'a> Chain<'a> {
    fn start(target: &'a Target<'a>, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let size = target.guide.mean().len();
        let direction: Vec<f64> = (0..size).map(|_| START_WIDTH * random.sample::<f64, _>(StandardNormal)).collect();
        // A start beyond the ball, or far up a polynomial's wall, is drawn in towards the centre.
        let centre = target.at(vec![0.0; size]);
        let lowest = centre.log_density - 2.0 * dot(&direction, &direction) - 10.0;
        let mut starts =
            (0..30).map(|halvings| target.at(direction.iter().map(|z| z * 0.5f64.powi(halvings)).collect()));
        let location = starts.find(|location| location.log_density > lowest).unwrap_or(centre);
        Self { target, random, location, step_size: (size as f64).powf(-1.0 / 6.0), scales: vec![1.0; size] }
    }

    /// Returns the draws, and the sum over all steps of the chance of acceptance.
    fn run(mut self, plan: &Plan) -> (Vec<Vec<f64>>, f64) {
        self.warm_up(plan.warm_up);
        let mut draws = Vec::new();
        let mut accepted = 0.0;
        for _ in 0..plan.draws {
            accepted += (0..plan.thinning).map(|_| self.step()).sum::<f64>();
            draws.push(self.location.point.clone());
        }
        (draws, accepted)
    }

    fn warm_up(&mut self, steps: usize) {
        let length = steps / WINDOWS;
        let size = self.scales.len();
        for window in 0..WINDOWS {
            let mut sums = vec![0.0; size];
            let mut squares = vec![0.0; size];
            for step in 0..length {
                let chance = self.step();
                self.step_size *= ((chance - ACCEPTANCE) / (step as f64 + 1.0).powf(0.6)).exp();
                for ((sum, square), z) in sums.iter_mut().zip(&mut squares).zip(&self.location.standard) {
                    *sum += z;
                    *square += z * z;
                }
            }
            if (1..WINDOWS - 1).contains(&window) {
                // The old scale counts for 50 steps, which keeps a short window from doing harm.
                for ((scale, sum), square) in self.scales.iter_mut().zip(sums).zip(squares) {
                    let scatter = (square - sum * sum / length.max(1) as f64).max(0.0);
                    *scale = ((scatter + 50.0 * *scale * *scale) / (length as f64 + 50.0)).sqrt();
                }
            }
        }
    }

    /// Half a step along the gradient, in units of the proposal's noise.
    fn drift(&self, location: &Location) -> Vec<f64> {
        let scaled: Vec<f64> = location.gradient.iter().zip(&self.scales).map(|(g, scale)| g * scale).collect();
        let cut = (LONGEST_DRIFT * (scaled.len() as f64 / dot(&scaled, &scaled)).sqrt()).min(1.0);
        scaled.iter().map(|g| 0.5 * self.step_size * cut * g).collect()
    }

    /// One proposal. Returns the chance that it had of being accepted.
    fn step(&mut self) -> f64 {
        let mut jump = self.drift(&self.location);
        let mut forward = 0.0;
        for jump in &mut jump {
            let noise: f64 = self.random.sample(StandardNormal);
            *jump += noise;
            forward += noise * noise;
        }
        let moved = self.location.standard.iter().zip(&jump).zip(&self.scales);
        let proposal = self.target.at(moved.map(|((z, jump), scale)| z + self.step_size * scale * jump).collect());
        let backward: f64 = self.drift(&proposal).iter().zip(&jump).map(|(drift, jump)| (drift + jump).powi(2)).sum();
        let log_ratio = proposal.log_density - self.location.log_density + 0.5 * (forward - backward);
        let chance = if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() };
        if self.random.random::<f64>() < chance {
            self.location = proposal;
        }
        chance
    }
}
