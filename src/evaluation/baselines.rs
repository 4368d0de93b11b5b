//! Methods that keep every record, and work on the exact likelihood.

use crate::{
    family::Family,
    learner::{Batch, Search},
    posterior::{Gaussian, Likelihood, Prior, SolveError},
    statistics::Quadratic,
};

/// SGD gets the best of these for nothing: the time to choose is not counted.
const RATES: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];

pub struct Exact<'a> {
    pub family: &'a dyn Family,
    pub records: &'a Batch,
    pub prior: &'a Prior,
}

impl Likelihood for Exact<'_> {
    fn add_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let Batch { rows, labels, weights, .. } = self.records;
        let scores = self.records.shifted(&rows.times(point));
        let (mut slopes, mut curvatures) = (vec![0.0; scores.len()], vec![0.0; scores.len()]);
        self.family.derivatives(labels, &scores, &[], &mut slopes, &mut curvatures);
        slopes.iter_mut().zip(weights).for_each(|(slope, weight)| *slope *= weight);
        rows.add_transposed(&slopes, gradient);
        (0..scores.len()).map(|at| weights[at] * self.family.log_likelihood(labels[at], scores[at])).sum()
    }
}

impl Exact<'_> {
    /// Newton's method on all the records at once, and the Gaussian at the mode.
    pub fn laplace(&self) -> Result<Gaussian, SolveError> {
        let (mut search, mut quadratic) = (Search::default(), Quadratic::default());
        quadratic.grow(self.prior.mean.len());
        let parabolas = search.parabolas(self.family, &mut self.prior.clone(), &quadratic, self.records);
        quadratic.fold(&self.records.rows, &parabolas.linear, &parabolas.curvatures);
        Gaussian::solve(quadratic, &mut self.prior.gaussian_near(&search.point))
    }

    /// AdaGrad, a record at a time. Each record carries its share of its own columns' priors.
    pub fn sgd(&self, rate: f64, epochs: usize) -> Vec<f64> {
        let Batch { rows, labels, weights, offsets, .. } = self.records;
        let (mut point, mut squares) = (self.prior.mean.clone(), vec![f64::MIN_POSITIVE; self.prior.mean.len()]);
        let mut shares = vec![0.0f64; point.len()];
        rows.columns.iter().for_each(|&column| shares[column as usize] += 1.0);
        shares.iter_mut().for_each(|share| *share = share.recip());
        for record in (0..epochs).flat_map(|_| 0..rows.len()) {
            let (columns, values) = rows.row(record);
            let cells = || columns.iter().map(|&column| column as usize).zip(values);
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
            let (point, mut unused) = (self.sgd(rate, 1), vec![0.0; self.prior.mean.len()]);
            (self.add_gradient(&point, &mut unused) + self.prior.add_gradient(&point, 0.0, &mut unused)).max(f64::MIN)
        };
        RATES
            .map(|rate| (height(rate), rate))
            .into_iter()
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(RATES[0], |best| best.1)
    }
}
