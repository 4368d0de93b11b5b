//! The paper's section 5.1 on any data: both approximations beside SGD, Laplace and MCMC.
//!
//! Every method starts from the same encoded rows in memory and is timed on one core. Nothing here
//! is used by the daemon.

mod baselines;
mod forecast;
mod plot;

use std::{sync::Arc, time::Instant};

use serde::Serialize;

pub use plot::plot;

use self::baselines::Exact;
use crate::{
    event::Events,
    features::{Encoder, RowBuilder},
    learner::{Approximation, Batch, Learner, Snapshot, Spec},
    posterior::{Draws, Health, Level, Marginal, Plan, Posterior, Prior, SolveError, sample},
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

/// Means, and variances if the method has them.
type Estimate = (Vec<f64>, Option<Vec<f64>>);

pub fn evaluate(spec: &Spec, train: &[Events], test: &[Events], steps: usize) -> anyhow::Result<Evaluation> {
    let variant = |approximation| {
        let mut settings = spec.settings.clone();
        (settings.model.approximation, settings.audit.records) = (approximation, 0);
        Spec::new(settings)
    };
    let basis = spec.surrogate.as_ref().map_or(Approximation::Chebyshev, |_| spec.settings.model.approximation);
    let (fixed, adaptive) = (variant(basis)?, variant(Approximation::Adaptive)?);

    // A first pass settles the columns and the prior, which all methods then share.
    let mut learner = Learner::new(adaptive.clone());
    train.iter().for_each(|events| drop(learner.observe(events)));
    let Snapshot { encoder, spread, .. } = learner.into_snapshot()?;
    anyhow::ensure!(!encoder.names().is_empty(), "the model has no coefficients to compare");
    let (family, prior) = (&*spec.family, Prior { tuner: None, ..spec.prior(encoder.names(), &spread) });
    let (train, test) = (encode(&encoder, train), encode(&encoder, test));
    let exact = Exact { family, records: &train, prior: &prior };

    let seed = spec.settings.sampling.seed;
    let chains = |chains, steps: usize| -> Result<Draws, SolveError> {
        let thinning = steps.div_ceil(10_000);
        let plan = Plan {
            chains,
            warm_up: steps / 4,
            draws: (steps - steps / 4) / thinning,
            thinning,
            seed: seed ^ steps as u64,
        };
        Ok(sample(&exact, &prior, &exact.laplace()?, &plan))
    };
    let reference = chains(REFERENCE_CHAINS, steps)?;
    let truth = Vec::from_iter((0..prior.mean.len()).map(|j| reference.score(&[(j, 1.0)], 0.0, Level::default())));

    let (one_core, mut results) = (rayon::ThreadPoolBuilder::new().num_threads(1).build()?, Vec::new());
    let mut run = |method, setting, work: &(dyn Fn() -> Result<Estimate, SolveError> + Sync)| {
        let (seconds, (means, variances)) = one_core.install(|| timed(work))?;
        let mean_error = root_mean_square(&means, &truth, |mean, truth| (mean - truth.mean) / truth.sd);
        let variance_error =
            variances.map(|all| root_mean_square(&all, &truth, |one, truth| one / truth.sd.powi(2) - 1.0));
        let (test_log_likelihood, auc) = forecast::quality(family, &test, &means);
        results.push(Outcome { method, setting, seconds, mean_error, variance_error, test_log_likelihood, auc });
        Ok::<(), SolveError>(())
    };
    let stream = |spec: &Arc<Spec>| {
        let mut learner = Learner::new(spec.clone());
        (learner.encoder, learner.spread) = (encoder.clone(), spread.clone());
        learner.holds_spread = true;
        learner.observe_encoded(&train);
        Ok(estimate(&learner.into_posterior()?))
    };
    run("PASS fixed", format!("degree {}", fixed.degree()), &|| stream(&fixed))?;
    run("PASS adaptive", String::new(), &|| stream(&adaptive))?;
    let rate = exact.best_rate();
    for epochs in EPOCHS {
        run("SGD", format!("{epochs} epoch{}", if epochs == 1 { "" } else { "s" }), &|| {
            Ok((exact.sgd(rate, epochs), None))
        })?;
    }
    run("Laplace", String::new(), &|| Ok(estimate(&Posterior::Gaussian(exact.laplace()?))))?;
    for steps in MALA_STEPS.into_iter().filter(|&fewer| fewer < steps) {
        let sampled = |draws: Draws| Posterior::Sampled { mode: draws.mean().clone(), draws };
        run("MALA", format!("{steps} steps"), &|| Ok(estimate(&sampled(chains(1, steps)?))))?;
    }
    let (train_records, test_records) = (train.rows.len(), test.rows.len());
    Ok(Evaluation { train_records, test_records, coefficients: truth.len(), reference: reference.health(), results })
}

fn encode(encoder: &Encoder, runs: &[Events]) -> Batch {
    let (mut batch, mut builder) = (Batch::default(), RowBuilder::default());
    for event in runs.iter().flat_map(Events::iter) {
        encoder.encode(&event, &mut builder, &mut batch.rows);
        batch.push(event.response);
    }
    batch
}

fn estimate(posterior: &Posterior) -> Estimate {
    let variances = (0..posterior.mean().len()).map(|j| posterior.coefficient(j, Level::default()).sd.powi(2));
    (posterior.mean().as_slice().to_vec(), Some(variances.collect()))
}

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

fn root_mean_square(values: &[f64], truth: &[Marginal], error: impl Fn(f64, &Marginal) -> f64) -> f64 {
    (values.iter().zip(truth).map(|(&value, truth)| error(value, truth).powi(2)).sum::<f64>() / values.len() as f64)
        .sqrt()
}
