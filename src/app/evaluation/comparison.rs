//! Runs and times every method, and measures each against the exact posterior.

use std::{sync::Arc, time::Instant};

use rayon::ThreadPool;
use serde::Serialize;

use super::{baselines::Exact, forecast, pass_glm};
use crate::{
    base::setting::SettingError,
    family::Family,
    input::event::Events,
    math::{
        batch::Batch,
        features::{Encoder, RowBuilder},
        posterior::{Draws, Health, Level, Marginal, Posterior, Prior, SolveError},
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
        truth: (0..prior.mean.len()).map(|column| reference.score(&[(column, 1.0)], 0.0, Level::default())).collect(),
        test: &test,
        one_core: rayon::ThreadPoolBuilder::new().num_threads(1).build()?,
    };

    let streamed = |spec: &Spec| pass_glm::fit(spec, &prior, &train).map(Estimate::of);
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
        results
            .push(judge.run("MALA", format!("{steps} steps"), || exact.mala(1, steps, seed).map(Estimate::of_draws))?);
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

    fn of_draws(draws: Draws) -> Self {
        Self::of(Posterior::Sampled { mode: draws.mean().clone(), draws })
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
        let (test_log_likelihood, auc) = forecast::quality(self.family, self.test, &means);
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
