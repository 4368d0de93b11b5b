//! Modes and draws in two dimensions, against sums over a grid.

use super::*;
use crate::math::features::Row;
use crate::{
    input::name::Name,
    math::{features::Rows, statistics::Statistics},
};

/// (x, then the coefficients of s, s² and s⁴ in the record's log-likelihood).
const RECORDS: [([f64; 2], [f64; 3]); 3] =
    [([1.0, 0.5], [3.0, -0.8, -0.1]), ([0.6, 1.0], [0.4, -0.5, -0.3]), ([-0.2, 0.7], [-0.3, -0.6, -0.05])];

fn statistics(degree: usize) -> Statistics {
    let mut statistics = Statistics::new(degree);
    statistics.grow(2);
    for (x, [linear, square, fourth]) in RECORDS {
        let mut rows = Rows::default();
        rows.push_row(Row { columns: &[0, 1], values: &x });
        statistics.quadratic.fold(&rows, &[linear], &[-2.0 * square]);
        statistics.monomials.fold(&rows, &[0.0, fourth]);
    }
    statistics
}

fn log_density(degree: usize, distribution: Distribution, ball: Option<f64>, [a, b]: [f64; 2]) -> f64 {
    let record = |(x, c): ([f64; 2], [f64; 3])| {
        let s = x[0] * a + x[1] * b;
        c[0] * s + c[1] * s * s + if degree == 4 { c[2] * s.powi(4) } else { 0.0 }
    };
    // A mean of 0.1 and a variance of 0.5.
    let prior = |theta: f64| match distribution {
        Distribution::Gaussian => -(theta - 0.1).powi(2),
        Distribution::Laplace => -2.0 * (theta - 0.1).abs(),
        Distribution::Cauchy => -(1.0 + 2.0 * (theta - 0.1).powi(2)).ln(),
        Distribution::Flat => 0.0,
    };
    let wall = if a.hypot(b) > ball.unwrap_or(f64::INFINITY) { f64::NEG_INFINITY } else { 0.0 };
    RECORDS.into_iter().map(record).sum::<f64>() + prior(a) + prior(b) + wall
}

fn prior(distribution: Distribution, ball: Option<f64>) -> Prior {
    let settings =
        PriorSettings { distribution, ball, mean: 0.1, variance: Variance::Given(0.5), ..PriorSettings::default() };
    settings.over(&["a", "b"].map(|name| Name::number(name).into()), 1.0, &PriorVariances::uniform(1.0), |_| {
        Treatment::Feature { scale: 1.0 }
    })
}

#[test]
fn every_prior_gives_the_mode_and_the_moments_of_a_grid() {
    use Distribution::*;
    let sampling = SamplingSettings { draws: 5000, ..SamplingSettings::default() };
    let grid =
        Vec::from_iter((0..1500 * 1500).map(|at| [at / 1500, at % 1500].map(|step| f64::from(step - 750) / 100.0)));
    let priors =
        [(Gaussian, None), (Laplace, None), (Cauchy, None), (Flat, None), (Flat, Some(0.5)), (Gaussian, Some(0.5))];
    for (degree, (distribution, ball)) in [2, 4].into_iter().flat_map(|degree| priors.map(|prior| (degree, prior))) {
        let case = format!("degree {degree}, {distribution:?}, ball {ball:?}");
        let posterior = Posterior::solve(statistics(degree), &mut prior(distribution, ball), &sampling).unwrap();
        let masses: Vec<f64> = grid.iter().map(|&point| log_density(degree, distribution, ball, point).exp()).collect();
        let total: f64 = masses.iter().sum();
        let expect =
            |f: &dyn Fn([f64; 2]) -> f64| grid.iter().zip(&masses).map(|(&p, m)| f(p) * m).sum::<f64>() / total;

        let highest = masses.iter().copied().fold(0.0, f64::max).ln();
        let reached = log_density(degree, distribution, ball, [posterior.mode()[0], posterior.mode()[1]]);
        assert!(reached > highest - 1e-5, "{case}: {reached} against {highest}");
        for j in 0..2 {
            let (ours, mean) = (posterior.coefficient(j, Level::default()), expect(&|p| p[j]));
            let sd = expect(&|p| (p[j] - mean).powi(2)).sqrt();
            assert!(
                (ours.mean - mean).abs() < 0.04 * sd && (ours.sd / sd - 1.0).abs() < 0.04,
                "{case}: {ours:?} {mean} {sd}"
            );
            let held = expect(&|p| f64::from((ours.lower..ours.upper).contains(&p[j])));
            assert!((held - 0.95).abs() < 0.012, "{case}: {held}");
        }
        let is_sampled = degree == 4 || ball.is_some() || matches!(distribution, Laplace | Cauchy);
        assert_eq!(posterior.method(), if is_sampled { Method::Mala } else { Method::ClosedForm });
        assert!(posterior.draws().is_none_or(|draws| draws.health().worst.r_hat < 1.01), "{case}");
    }
}

#[test]
fn draws_depend_on_the_seed_and_on_nothing_else() {
    let mean = |seed, threads| {
        let sampling = SamplingSettings { seed, ..SamplingSettings::default() };
        let solve = || Posterior::solve(statistics(4), &mut prior(Distribution::Gaussian, None), &sampling).unwrap();
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(solve).mean().clone()
    };
    assert_eq!(mean(1, 1), mean(1, 3));
    assert_ne!(mean(1, 1), mean(2, 1));
}

#[test]
fn a_flat_prior_is_refused_where_the_data_leave_a_direction_open() {
    for degree in [2, 4] {
        let (mut statistics, mut rows) = (Statistics::new(degree), Rows::default());
        statistics.grow(2);
        rows.push_row(Row { columns: &[0, 1], values: &[0.3, 0.7] });
        statistics.quadratic.fold(&rows, &[1.0], &[1.1]);
        let solved = Posterior::solve(statistics, &mut prior(Distribution::Flat, None), &SamplingSettings::default());
        assert!(matches!(solved, Err(SolveError::Undetermined)));
    }
}
