//! The automatic prior variance.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::json;

use crate::testing::{clicks, fit_to, learner_after, observe, settings};

const VALUES: usize = 60;

/// Two categories whose effects have these deviations, under unit noise: the events, the design
/// without its intercept, and the labels.
fn simulate(deviations: [f64; 2], records: usize) -> (Vec<String>, DMatrix<f64>, DVector<f64>) {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let effects = DVector::from_fn(2 * VALUES, |j, _| deviations[j / VALUES] * random.sample::<f64, _>(StandardNormal));
    let (mut events, mut x, mut y) = (Vec::new(), DMatrix::zeros(records, 2 * VALUES), DVector::zeros(records));
    for record in 0..records {
        let [a, b] = [0, VALUES].map(|first| first + random.random_range(0..VALUES));
        (x[(record, a)], x[(record, b)]) = (1.0, 1.0);
        y[record] = 3.0 + effects[a] + effects[b] + random.sample::<f64, _>(StandardNormal);
        events.push(json!({"a": a.to_string(), "b": b.to_string(), "y": y[record]}).to_string());
    }
    (events, x, y)
}

#[test]
fn it_is_where_the_labels_are_most_probable() {
    for (deviation, approximation) in [(0.2, "adaptive"), (5.0, "adaptive"), (0.5, "chebyshev")] {
        let (events, x, y) = simulate([deviation; 2], 400);
        // The labels' own density, with the coefficients integrated out, and the prior on ln v.
        let log_density = |log_variance: f64| {
            let covariance = (&x * x.transpose() * log_variance.exp() + DMatrix::identity(400, 400)).add_scalar(100.0);
            let factor = covariance.cholesky().unwrap();
            -0.5 * (factor.ln_determinant() + y.dot(&factor.solve(&y))) - log_variance.powi(2) / 8.0
        };
        let model = format!("model = {{family = 'gaussian', approximation = '{approximation}'}}");
        let ours = fit_to(&format!("{model}\nprior.standardize = false"), &events).variances.pooled.ln();
        for step in [-0.25, 0.25] {
            assert!(log_density(ours) > log_density(ours + step), "{deviation}: {}", ours.exp());
        }
    }
}

#[test]
fn each_field_can_have_its_own() {
    let (events, ..) = simulate([0.1, 2.0], 20_000);
    let variances = fit_to("model.family = 'gaussian'\nprior.per_field = true", &events).variances;
    let ratios = [variances.fields["a"] / 0.01, variances.fields["b"] / 4.0];
    assert!(ratios.iter().all(|ratio| (0.6..1.6).contains(ratio)), "{variances:?}");
}

#[test]
fn it_is_steady_from_the_first_event_on() {
    let (mut learner, mut last) = (learner_after(settings(""), &[]), 1.0);
    assert_eq!(learner.clone().into_fitted().unwrap().variances.pooled, last);
    for event in clicks(1, 300).chunks(1) {
        observe(&mut learner, event);
        let variance = learner.clone().into_fitted().unwrap().variances.pooled;
        assert!((0.05..20.0).contains(&variance) && (variance / last).ln().abs() < 1.5, "{last} to {variance}");
        last = variance;
    }
}
