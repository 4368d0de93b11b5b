//! Every family and approximation, against the exact posterior.

use nalgebra::DVector;
use rayon::prelude::*;
use serde_json::Value;

use super::exact::Simulation;
use crate::{
    family::FamilyName::*,
    math::posterior::Level,
    model::{fitted::Fitted, spec::Settings},
    testing::{FAMILIES, settings},
};

#[track_caller]
fn assert_close(fitted: &Fitted, (means, sds): &(DVector<f64>, DVector<f64>), most_error: f64, most_spread: f64) {
    for j in 0..3 {
        let ours = fitted.posterior.coefficient(j, Level::default());
        let (error, spread) = ((ours.mean - means[j]) / sds[j], ours.sd / sds[j] - 1.0);
        assert!(error.abs() < most_error, "{:?}: {error}", fitted.spec.settings.model);
        assert!(spread.abs() < most_spread, "{:?}: {spread}", fitted.spec.settings.model);
    }
}

fn fixed(approximation: &str, degree: usize, radius: f64, rest: &str) -> Settings {
    settings(&format!("model = {{approximation = '{approximation}', degree = {degree}, radius = {radius:?}}}\n{rest}"))
}

#[test]
fn every_family_streamed_over_several_batches_agrees_with_mcmc() {
    FAMILIES.into_par_iter().for_each(|name| {
        let mut simulation = Simulation::new(name, 1, 40_000, 1.0);
        let fitted = simulation.streamed(Settings::default());
        // The Laplace likelihood is jagged at the posterior's own scale, so no Gaussian is as close to it.
        let (most_error, most_spread) = if name == Laplace { (0.25, 0.15) } else { (0.12, 0.08) };
        assert_close(&fitted, &simulation.metropolis(&fitted, 3000), most_error, most_spread);
    });
}

#[test]
fn every_basis_agrees_with_mcmc_at_a_high_degree() {
    let cases = [
        (Logistic, "chebyshev", 6),
        (Binomial, "legendre", 6),
        (Probit, "hermite", 6),
        (Poisson, "laguerre", 12),
        (Gamma, "legendre", 8),
        (Gaussian, "laguerre", 2),
        (SmoothedHuber, "chebyshev", 18),
        (Huber, "chebyshev", 16),
        (Cauchy, "chebyshev", 18),
    ];
    cases.into_par_iter().for_each(|(name, basis, degree)| {
        let is_robust = matches!(name, SmoothedHuber | Huber | Cauchy);
        let mut simulation = Simulation::new(name, 2, 2000, 0.4).within(if is_robust { 2.0 } else { f64::MAX });
        let fitted = simulation.streamed(fixed(basis, degree, if is_robust { 3.0 } else { 2.0 }, ""));
        assert_close(&fitted, &simulation.metropolis(&fitted, 8000), 0.15, 0.08);
    });
}

#[test]
fn the_error_falls_as_the_degree_rises_and_no_bound_is_exceeded() {
    let cases = [(Logistic, [2, 6, 10], 4.0), (Poisson, [2, 6, 10], 3.0), (SmoothedHuber, [2, 6, 14], 4.0)];
    cases.into_par_iter().for_each(|(name, degrees, radius)| {
        let mut served = [0; 2];
        for (seed, prior) in [(3, ""), (4, "prior.ball = 1.2")] {
            let mut simulation =
                Simulation::new(name, seed, 4000, 0.5).within(if name == SmoothedHuber { 1.8 } else { f64::MAX });
            let (mode, adaptive) = (simulation.mode(), simulation.streamed(Settings::default()));
            let (means, sds) = simulation.metropolis(&adaptive, 8000);
            assert!(mode.norm() + 6.0 * sds.max() < 1.2, "the ball should leave the exact posterior as it is");
            let errors = degrees.map(|degree| {
                let fitted = simulation.streamed(fixed("chebyshev", degree, radius, prior));
                let bounds: Value = serde_json::to_value(&fitted.fixed_report).unwrap()["bounds"].take();
                let map_error = (fitted.posterior.mode() - &mode).norm();
                // The distance between two means is at most the Wasserstein distance. Both are sampled.
                let mean_error = (fitted.posterior.mean() - &means).norm() - 0.06 * sds.norm();
                let distances = [(&bounds["map_distance"], map_error), (&bounds["wasserstein_distance"], mean_error)];
                for (at, (bound, error)) in distances.into_iter().enumerate() {
                    let fails = bound["assumptions"].as_array().unwrap().iter().any(|one| one["status"] == "not_met");
                    assert_eq!(bound["value"].is_null(), fails, "{name:?} {degree}: {bounds}");
                    let most = bound["value"].as_f64().unwrap_or(f64::MAX);
                    assert!(error <= most, "{name:?} {degree}: {error} {bounds}");
                    served[at] += usize::from(!fails);
                }
                map_error
            });
            assert!(errors[1] < errors[0] / 2.0 && errors[2] < errors[1] / 2.0, "{name:?}: {errors:?}");
        }
        assert!(served.iter().all(|&count| count > 0), "{name:?} tested no bound: {served:?}");
    });
}

#[test]
fn adaptive_intervals_cover_the_truth_as_often_as_they_say() {
    const SIMULATIONS: u64 = 600;
    FAMILIES.into_par_iter().filter(|&name| name != Cauchy).for_each(|name| {
        let covered = (0..SIMULATIONS).map(|seed| {
            // One in ten fills a batch. The others close theirs early, which tests streaming more harshly and costs less.
            let (records, batch) = if seed % 10 == 0 { (25_000, None) } else { (3000, Some(750)) };
            let simulation = Simulation::new(name, 1000 * name as u64 + seed, records, 1.0);
            let learner = simulation.learner(Settings::default(), batch);
            assert!(learner.state().intake.closed_records() > 0 && !learner.state().intake.batch.is_empty());
            let posterior = learner.into_fitted().unwrap().posterior;
            let intervals = (0..3).map(|j| (posterior.coefficient(j, Level::default()), simulation.truth[j]));
            intervals.filter(|(interval, truth)| (interval.lower..interval.upper).contains(truth)).count()
        });
        let coverage = covered.sum::<usize>() as f64 / (3 * SIMULATIONS) as f64;
        println!("{name:?} covers {coverage:.3}");
        assert!((0.93..=0.97).contains(&coverage), "{name:?}: {coverage}");
    });
}
