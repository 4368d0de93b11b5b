//! Runs and times every method, and measures each against the exact posterior.

use std::{sync::Arc, time::Instant};

use rayon::ThreadPool;
use serde::Serialize;

use super::methods::{Exact, pass_glm};
use crate::{
    base::setting::SettingError,
    family::Family,
    input::event::Events,
    math::{
        batch::Batch,
        diagnostics::auc,
        features::{Encoder, RowBuilder},
        posterior::{Health, Level, Marginal, Posterior, Prior, SolveError},
    },
    model::{
        fitted::Fitted,
        learner::{Learn, Learner},
        spec::{Approximation, Spec},
    },
};

/// As in the paper.
const REFERENCE_CHAINS: usize = 3;
const EPOCHS: [usize; 3] = [1, 5, 20];
const MALA_STEPS: [usize; 2] = [100, 1000];
/// A quick method is run again, and its median time taken, up to this many runs or seconds.
const MOST_RUNS: usize = 9;
const REPEAT_SECONDS: f64 = 1.0;

#[derive(Serialize)]
pub struct Evaluation {
    pub train_records: usize,
    pub test_records: usize,
    pub coefficients: usize,
    /// Of the chains on the exact likelihood that the errors are measured from.
    pub reference: Health,
    pub results: Vec<Outcome>,
}

#[derive(Serialize)]
pub struct Outcome {
    pub method: &'static str,
    /// Such as the degree, or the number of epochs.
    pub setting: String,
    pub seconds: f64,
    /// Root mean square over the coefficients, in the reference's standard deviations.
    pub mean_error: f64,
    /// Root mean square over the coefficients, as a share of the reference's variances.
    pub variance_error: Option<f64>,
    /// For each unit of weight, at the posterior mean.
    pub test_log_likelihood: f64,
    pub auc: Option<f64>,
}

/// What one method makes of the coefficients.
struct Estimate {
    means: Vec<f64>,
    variances: Option<Vec<f64>>,
}

/// What every method is measured against.
struct Judge<'a> {
    family: &'a dyn Family,
    /// Each coefficient's exact posterior.
    truth: Vec<Marginal>,
    test: &'a Batch,
    one_core: ThreadPool,
}

pub fn evaluate(spec: &Spec, train: &[Events], test: &[Events], steps: usize) -> anyhow::Result<Evaluation> {
    let basis = if spec.surrogate.is_some() { spec.settings.model.approximation } else { Approximation::Chebyshev };
    let fixed = variant(spec, basis)?;
    let adaptive = variant(spec, Approximation::Adaptive)?;

    // A first pass settles the columns and the prior, which all methods then share.
    let mut learner = Learner::new(adaptive.clone());
    for events in train {
        // Only a model that forgets can refuse an event here, and none is evaluated.
        let _ = learner.observe(events);
    }
    let Fitted { encoder, variances, fields, units, .. } = learner.into_fitted()?;
    anyhow::ensure!(!encoder.names().is_empty(), "the model has no coefficients to compare");
    let prior = Prior { tuner: None, ..spec.prior(encoder.names(), &variances, &fields, &units) };
    let train = encode(&encoder, train);
    let test = encode(&encoder, test);

    let family = &*spec.family;
    let seed = spec.settings.sampling.seed;
    let exact = Exact { family, records: &train, prior: &prior };
    let reference = exact.mala(REFERENCE_CHAINS, steps, seed)?;
    let judge = Judge {
        family,
        truth: (0..prior.mean.len()).map(|column| reference.coefficient(column, Level::default())).collect(),
        test: &test,
        one_core: rayon::ThreadPoolBuilder::new().num_threads(1).build()?,
    };

    let streamed = |spec: &Spec| pass_glm(spec, &prior, &train).map(Estimate::of);
    let mut results = vec![
        judge.run("PASS fixed", format!("degree {}", fixed.degree()), || streamed(&fixed))?,
        judge.run("PASS adaptive", String::new(), || streamed(&adaptive))?,
    ];
    let rate = exact.best_rate();
    for epochs in EPOCHS {
        let setting = format!("{epochs} epoch{}", if epochs == 1 { "" } else { "s" });
        results.push(judge.run("SGD", setting, || Ok(Estimate { means: exact.sgd(rate, epochs), variances: None }))?);
    }
    results.push(judge.run("Laplace", String::new(), || exact.laplace().map(Posterior::Gaussian).map(Estimate::of))?);
    for steps in MALA_STEPS.into_iter().filter(|&fewer| fewer < steps) {
        let sampled =
            || exact.mala(1, steps, seed).map(|draws| Posterior::Sampled { mode: draws.mean().clone(), draws });
        results.push(judge.run("MALA", format!("{steps} steps"), || sampled().map(Estimate::of))?);
    }
    Ok(Evaluation {
        train_records: train.len(),
        test_records: test.len(),
        coefficients: judge.truth.len(),
        reference: reference.health(),
        results,
    })
}

/// The same model under another approximation, with the columns alone, and with its numbers as they come.
fn variant(spec: &Spec, approximation: Approximation) -> Result<Arc<Spec>, SettingError> {
    let mut settings = spec.settings.clone();
    settings.model.approximation = approximation;
    settings.audit.records = 0;
    settings.features.tail = 0;
    settings.prior.standardize = Some(false);
    settings.model.passing_effects = false;
    Spec::new(settings)
}

fn encode(encoder: &Encoder, runs: &[Events]) -> Batch {
    let mut batch = Batch::default();
    let mut builder = RowBuilder::default();
    for event in runs.iter().flat_map(Events::iter) {
        encoder.encode(&event, &mut builder, &mut batch.rows);
        batch.push(event.response);
    }
    batch
}

impl Estimate {
    fn of(posterior: Posterior) -> Self {
        let means = posterior.mean().as_slice().to_vec();
        let variances = (0..means.len()).map(|column| posterior.coefficient(column, Level::default()).sd.powi(2));
        Self { variances: Some(variances.collect()), means }
    }
}

impl Judge<'_> {
    fn run(
        &self,
        method: &'static str,
        setting: String,
        work: impl Fn() -> Result<Estimate, SolveError> + Sync,
    ) -> Result<Outcome, SolveError> {
        let (seconds, Estimate { means, variances }) = self.one_core.install(|| timed(&work))?;
        let mean_error = self.root_mean_square(&means, |mean, truth| (mean - truth.mean) / truth.sd);
        let variance_error = variances
            .map(|variances| self.root_mean_square(&variances, |variance, truth| variance / truth.sd.powi(2) - 1.0));
        let (test_log_likelihood, auc) = quality(self.family, self.test, &means);
        Ok(Outcome { method, setting, seconds, mean_error, variance_error, test_log_likelihood, auc })
    }

    fn root_mean_square(&self, values: &[f64], error: impl Fn(f64, &Marginal) -> f64) -> f64 {
        let squares = values.iter().zip(&self.truth).map(|(&value, truth)| error(value, truth).powi(2));
        (squares.sum::<f64>() / values.len() as f64).sqrt()
    }
}

/// The median time in seconds, and the result.
fn timed(work: impl Fn() -> Result<Estimate, SolveError>) -> Result<(f64, Estimate), SolveError> {
    let mut seconds = Vec::new();
    loop {
        let start = Instant::now();
        let estimate = work()?;
        seconds.push(start.elapsed().as_secs_f64());
        if seconds.len() == MOST_RUNS || seconds.iter().sum::<f64>() > REPEAT_SECONDS {
            seconds.sort_by(f64::total_cmp);
            return Ok((seconds[seconds.len() / 2], estimate));
        }
    }
}

/// On held-out records: the log-likelihood for each unit of weight, and the AUC if the labels are of two kinds.
fn quality(family: &dyn Family, test: &Batch, point: &[f64]) -> (f64, Option<f64>) {
    let scores = test.shifted(&test.rows.times(point));
    let log_likelihood =
        |at: usize| family.log_likelihood(test.labels[at], scores[at]) + family.constant(test.labels[at]);
    let total: f64 = (0..test.len()).map(|at| test.weights[at] * log_likelihood(at)).sum();

    let mut by_score = Vec::from_iter(0..test.len());
    by_score.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
    let hits_and_misses = |tied: &[usize]| {
        let hits = tied.iter().map(|&at| test.weights[at] * test.labels[at]).sum();
        let misses = tied.iter().map(|&at| test.weights[at] * (1.0 - test.labels[at])).sum();
        (hits, misses)
    };
    let ranked = by_score.chunk_by(|&a, &b| scores[a] == scores[b]).map(hits_and_misses);
    (total / test.weights.iter().sum::<f64>(), auc(ranked).filter(|_| family.link().is_binary()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::FamilyName;
    use crate::math::features::Row;

    #[test]
    fn ties_count_half_and_weights_count_whole() {
        let mut test = Batch {
            labels: vec![0.0, 1.0, 0.0, 1.0],
            weights: vec![3.0, 1.0, 1.0, 2.0],
            offsets: vec![0.0; 4],
            ..Batch::default()
        };
        [-1.0, 0.0, 0.0, 2.0].iter().for_each(|&x| test.rows.push_row(Row { columns: &[0], values: &[x] }));
        let (log_likelihood, auc) = quality(&*FamilyName::Logistic.family(1.0, 1.0), &test, &[1.0]);
        // Of 3 × 4 weighted pairs, one is tied.
        assert_eq!(auc, Some(11.5 / 12.0));
        let plain = 3.0 * 0.7310585786300049f64.ln() + 2.0 * 0.5f64.ln() + 2.0 * 0.8807970779778823f64.ln();
        assert!((log_likelihood - plain / 7.0).abs() < 1e-12);
    }
}
