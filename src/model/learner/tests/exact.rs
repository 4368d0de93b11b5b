//! Simulated regressions and their exact posteriors, written without the product's mathematics.

use crate::math::features::Row;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::function::erf::erfc;

use crate::{
    family::FamilyName::{self, *},
    input::event::Response,
    math::posterior::Variance,
    model::{
        fitted::Fitted,
        learner::{Learn, Learner},
        spec::{Settings, Spec},
    },
};

const SCALE: f64 = 0.8;
const SHAPE: f64 = 3.0;
const TRIALS: u64 = 5;

pub struct Simulation {
    name: FamilyName,
    random: Xoshiro256PlusPlus,
    pub truth: [f64; 3],
    /// Rows of an intercept, a number in [-1, 1], and an indicator.
    x: Vec<[f64; 3]>,
    y: Vec<f64>,
}

/// Of one label, up to a constant.
fn log_likelihood(name: FamilyName, y: f64, s: f64) -> f64 {
    let r = (y - s).abs();
    match name {
        Logistic => y * s - s.exp().ln_1p(),
        Binomial => y * s - TRIALS as f64 * s.exp().ln_1p(),
        Probit => erfc((1.0 - 2.0 * y) * s / 2f64.sqrt()).ln(),
        Poisson => y * s - s.exp(),
        Gamma => -SHAPE * (s + y * (-s).exp()),
        Gaussian => -0.5 * (r / SCALE).powi(2),
        Laplace => -r / SCALE,
        Cauchy => -(1.0 + (r / SCALE).powi(2)).ln(),
        Huber if r <= SCALE => -0.5 * r * r,
        Huber => -SCALE * r + 0.5 * SCALE * SCALE,
        SmoothedHuber => -SCALE * SCALE * ((1.0 + (r / SCALE).powi(2)).sqrt() - 1.0),
    }
}

impl Simulation {
    /// Each true coefficient is uniform on ±`reach`.
    pub fn new(name: FamilyName, seed: u64, records: usize, reach: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let truth = [(); 3].map(|()| random.random_range(-reach..reach));
        let mut simulation = Self { name, random, truth, x: Vec::new(), y: Vec::new() };
        for _ in 0..records {
            let x = [1.0, simulation.random.random_range(-1.0..1.0), f64::from(simulation.random.random_bool(0.3))];
            let y = simulation.label(x[0] * truth[0] + x[1] * truth[1] + x[2] * truth[2]);
            simulation.x.push(x);
            simulation.y.push(y);
        }
        simulation
    }

    /// Keeps the records whose label is within `limit` of zero.
    pub fn within(mut self, limit: f64) -> Self {
        (self.x, self.y) = self.x.iter().zip(&self.y).filter(|(_, y)| y.abs() <= limit).unzip();
        self
    }

    fn label(&mut self, s: f64) -> f64 {
        let (random, rate) = (&mut self.random, 1.0 / (1.0 + (-s).exp()));
        let two_sided = |random: &mut Xoshiro256PlusPlus| (random.random::<f64>() / random.random::<f64>()).ln();
        match self.name {
            Logistic => f64::from(random.random_bool(rate)),
            Binomial => random.sample(rand_distr::Binomial::new(TRIALS, rate).unwrap()) as f64,
            Probit => f64::from(s > random.sample(StandardNormal)),
            Poisson => random.sample(rand_distr::Poisson::new(s.exp()).unwrap()),
            Gamma => random.sample(rand_distr::Gamma::new(SHAPE, s.exp() / SHAPE).unwrap()),
            Gaussian => s + SCALE * random.sample::<f64, _>(StandardNormal),
            Laplace => s + SCALE * two_sided(random),
            Cauchy => random.sample(rand_distr::Cauchy::new(s, SCALE).unwrap()),
            // By rejection from a Laplace distribution with the same tails.
            Huber | SmoothedHuber => loop {
                let r = two_sided(random) / SCALE;
                if random.random::<f64>().ln() < log_likelihood(self.name, r, 0.0) + SCALE * (r.abs() - SCALE) {
                    return s + r;
                }
            },
        }
    }

    /// The product's posterior, under these settings and a standard normal prior.
    pub fn streamed(&self, settings: Settings) -> Fitted {
        self.learner(settings, None).into_fitted().unwrap()
    }

    /// With `batch`, no batch has more records than that.
    pub fn learner(&self, mut settings: Settings, batch: Option<usize>) -> Learner {
        (settings.model.family, settings.model.scale, settings.model.shape) = (self.name, Some(SCALE), SHAPE);
        (settings.prior.variance, settings.prior.intercept_variance, settings.features.dimension) =
            (Variance::Given(1.0), 1.0, 3);
        let mut learner = Learner::new(Spec::new(settings).unwrap());
        let vocabulary = learner.intake().0.encoder.vocabulary_mut().unwrap();
        assert_eq!(["number", "indicator"].map(|name| vocabulary.place(crate::testing::name(name))), [1, 2]);
        let trials = if self.name == Binomial { TRIALS as f64 } else { 1.0 };
        for (x, y) in self.x.iter().zip(&self.y) {
            if Some(learner.state().intake.batch.len()) == batch {
                learner.close_batch();
            }
            let intake = learner.intake().0;
            intake.batch.rows.push_row(Row { columns: &[0, 1, 2], values: x });
            intake.batch.push(Response {
                label: y / trials,
                weight: trials,
                offset: 0.0,
                trials,
                time: None,
                choice: None,
            });
            intake.counts.records += 1;
            learner.close_batch_if_due();
        }
        learner
    }

    fn log_posterior(&self, theta: &DVector<f64>) -> f64 {
        let score = |x: &[f64; 3]| x[0] * theta[0] + x[1] * theta[1] + x[2] * theta[2];
        self.x.iter().zip(&self.y).map(|(x, &y)| log_likelihood(self.name, y, score(x))).sum::<f64>()
            - theta.norm_squared() / 2.0
    }

    /// Means and standard deviations by the Metropolis algorithm. `guess` only shapes its proposals.
    pub fn metropolis(&mut self, guess: &Fitted, steps: usize) -> (DVector<f64>, DVector<f64>) {
        let root = 1.3 * guess.posterior.covariance(&[0, 1, 2]).cholesky().unwrap().unpack();
        let (mut point, mut height, mut draws) = (DVector::zeros(3), f64::NEG_INFINITY, DMatrix::zeros(3, steps));
        for mut draw in draws.column_iter_mut() {
            let z = DVector::from_fn(3, |_, _| self.random.sample(StandardNormal));
            let proposal = guess.posterior.mean() + &root * &z;
            let proposed = self.log_posterior(&proposal) + z.norm_squared() / 2.0;
            if self.random.random::<f64>().ln() < proposed - height {
                (point, height) = (proposal, proposed);
            }
            draw.copy_from(&point);
        }
        (draws.column_mean(), draws.column_variance().map(f64::sqrt))
    }

    /// The exact mode, by Newton's method on finite differences, for a smooth family.
    pub fn mode(&self) -> DVector<f64> {
        let (mut theta, h) = (DVector::from_row_slice(&self.truth), 1e-4);
        for _ in 0..8 {
            let (mut gradient, mut curvature) = (-&theta, DMatrix::identity(3, 3));
            for (x, &y) in self.x.iter().zip(&self.y) {
                let x = DVector::from_row_slice(x);
                let [below, at, above] = [-h, 0.0, h].map(|step| log_likelihood(self.name, y, x.dot(&theta) + step));
                gradient += &x * ((above - below) / (2.0 * h));
                curvature -= &x * x.transpose() * ((above - 2.0 * at + below) / (h * h));
            }
            theta += curvature.try_inverse().unwrap() * gradient;
        }
        theta
    }
}
