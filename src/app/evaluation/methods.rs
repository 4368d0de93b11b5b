//! The methods that are compared.

use crate::{
    family::Family,
    math::{
        batch::Batch,
        posterior::{Draws, Gaussian, Likelihood, Plan, Posterior, Prior, SolveError, sample},
        search::Search,
        statistics::{Quadratic, Statistics},
    },
    model::{spec::Spec, state::Approximant},
};

/// SGD gets the best of these for nothing: the time to choose is not counted.
const RATES: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];

/// A longer chain is thinned to this many draws.
const MOST_DRAWS: usize = 10_000;

/// For the methods that keep every record, and work on the exact likelihood.
pub struct Exact<'a> {
    pub family: &'a dyn Family,
    pub records: &'a Batch,
    pub prior: &'a Prior,
}

impl Likelihood for Exact<'_> {
    fn add_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let Batch { rows, labels, weights, .. } = self.records;
        let scores = self.records.shifted(&rows.times(point));
        let mut slopes = vec![0.0; scores.len()];
        let mut curvatures = vec![0.0; scores.len()];
        self.family.derivatives(labels, &scores, None, &mut slopes, &mut curvatures);
        for (slope, weight) in slopes.iter_mut().zip(weights) {
            *slope *= weight;
        }
        rows.add_transposed(&slopes, gradient);
        (0..scores.len()).map(|at| weights[at] * self.family.log_likelihood(labels[at], scores[at])).sum()
    }
}

impl Exact<'_> {
    /// Newton's method on all the records at once, and the Gaussian at the mode.
    pub fn laplace(&self) -> Result<Gaussian, SolveError> {
        let mut search = Search::default();
        let mut quadratic = Quadratic::zero(self.prior.mean.len());
        let parabolas = search.parabolas(self.family, &mut self.prior.clone(), &quadratic, self.records);
        quadratic.fold(&self.records.rows, &parabolas.linear, &parabolas.curvatures);
        Gaussian::solve(quadratic, &mut self.prior.gaussian_near(&search.point))
    }

    /// Chains that are guided by the Laplace fit. The first quarter of the steps is warm-up.
    pub fn mala(&self, chains: usize, steps: usize, seed: u64) -> Result<Draws, SolveError> {
        let warm_up = steps / 4;
        let thinning = steps.div_ceil(MOST_DRAWS);
        let plan = Plan { chains, warm_up, draws: (steps - warm_up) / thinning, thinning, seed: seed ^ steps as u64 };
        Ok(sample(self, self.prior, &self.laplace()?, &plan))
    }

    /// AdaGrad, a record at a time. Each record carries its share of its own columns' priors.
    pub fn sgd(&self, rate: f64, epochs: usize) -> Vec<f64> {
        let Batch { rows, labels, weights, offsets, .. } = self.records;
        let mut point = self.prior.mean.clone();
        let mut squares = vec![f64::MIN_POSITIVE; point.len()];
        let shares = Vec::from_iter(rows.counts(point.len()).into_iter().map(f64::recip));
        for record in (0..epochs).flat_map(|_| 0..rows.len()) {
            let cells = || rows.row(record).cells();
            let score = offsets[record] + cells().map(|(j, x)| x * point[j]).sum::<f64>();
            let (slope, _) = self.family.form(labels[record]).derivatives(score, |u| self.family.slopes(u, 0.0));
            for (j, x) in cells() {
                let gradient = weights[record] * slope * x - shares[j] * self.prior.penalty(j, point[j], 0.0).slope;
                squares[j] += gradient * gradient;
                point[j] += rate * gradient / squares[j].sqrt();
            }
        }
        point
    }

    /// The rate whose first epoch ends highest on the posterior.
    pub fn best_rate(&self) -> f64 {
        let height = |rate| {
            let point = self.sgd(rate, 1);
            let log_likelihood = self.add_gradient(&point, &mut vec![0.0; point.len()]);
            (log_likelihood + self.prior.log_density(&point)).max(f64::MIN)
        };
        let heights = RATES.map(|rate| (height(rate), rate));
        let (_, rate) = heights.into_iter().max_by(|(a, _), (b, _)| a.total_cmp(b)).expect("there are rates");
        rate
    }
}

/// The bare method, as it is timed: batches, their approximation, the fold and one solve.
///
/// The prior stays as it is given, so that all methods have the same one. There is no audit and no validation.
pub fn pass_glm(spec: &Spec, prior: &Prior, records: &Batch) -> Result<Posterior, SolveError> {
    let family = &*spec.family;
    let mut prior = prior.clone();
    let mut statistics = Statistics::new(spec.degree());
    statistics.grow(prior.mean.len());
    let mut search = Search::default();
    let mut batch = Batch::default();
    for record in 0..records.len() {
        batch.push_from(records, record);
        if batch.is_full(spec.settings.features.dimension) || record + 1 == records.len() {
            let approximant = match &spec.surrogate {
                Some(surrogate) => Approximant::Fixed(surrogate.polynomial.clone()),
                None => Approximant::Adaptive(search.parabolas(family, &mut prior, &statistics.quadratic, &batch)),
            };
            approximant.fold_head(family, &batch, &mut statistics);
            batch.clear();
        }
    }
    Posterior::solve(statistics, &mut prior, &spec.settings.sampling)
}
