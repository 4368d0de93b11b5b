use super::{FamilyName::*, *};
use crate::testing::FAMILIES;

fn grid(reach: f64, steps: i32) -> impl Iterator<Item = f64> {
    (-steps..steps).map(move |step| reach * (f64::from(step) + 0.5) / f64::from(steps))
}

#[test]
fn derivatives_match_differences_of_the_log_likelihood() {
    for name in FAMILIES {
        let family = name.family(0.7, 3.0);
        let label = if family.link().is_binary() { 0.25 } else { 2.0 };
        for score in [-60.0, -35.001, -34.999, -3.0, 0.0, 1.5, 2.2, 9.0] {
            let ([mut slope, mut curvature], h) = ([[0.0]; 2], 1e-4);
            family.derivatives(&[label], &[score], None, &mut slope, &mut curvature);
            let [below, at, above] = [-h, 0.0, h].map(|step| family.log_likelihood(label, score + step));
            let size = 1.0 + at.abs();
            assert!((slope[0] - (above - below) / (2.0 * h)).abs() < 1e-7 * size, "{name:?} at {score}");
            assert!((curvature[0] + (above - 2.0 * at + below) / (h * h)).abs() < 1e-6 * size, "{name:?} at {score}");
        }
    }
}

#[test]
fn every_likelihood_is_a_distribution_with_the_mean_of_its_link() {
    for (name, scale) in FAMILIES.into_iter().flat_map(|name| [(name, 0.3), (name, 4.0)]) {
        let (family, score) = (name.family(scale, 3.0), 0.4);
        // Labels with the widths that they stand for; sinh reaches into the Cauchy's tails.
        let cells: Vec<(f64, f64)> = match name {
            Logistic | Binomial | Probit | Poisson => (0..60).map(|count| (f64::from(count), 1.0)).collect(),
            _ => grid(20.0, 200_000).map(|t| (score + t.sinh(), 1e-4 * t.cosh())).collect(),
        };
        let (mut total, mut mean) = (0.0, 0.0);
        for (label, width) in cells.into_iter().filter(|&(label, _)| family.label(label).is_ok()) {
            let mass = width * (family.log_likelihood(label, score) + family.constant(label)).exp();
            (total, mean) = (total + mass, mean + mass * label);
        }
        assert!((total - 1.0).abs() < 1e-6, "{name:?} {scale}: {total}");
        assert!((mean - family.link().mean(score)).abs() < 1e-5, "{name:?} {scale}: {mean}");
    }
}

#[test]
fn a_smoothed_mapping_is_its_projection_on_a_gaussian() {
    for (name, u, width) in [(Laplace, 0.3, 0.5), (Laplace, -1.0, 2.0), (Huber, 0.6, 0.2), (Huber, -2.0, 1.5)] {
        let family = name.family(0.7, 1.0);
        let project = |hermite: fn(f64) -> f64| -> f64 {
            grid(10.0, 100_000)
                .map(|z| 1e-4 * special::normal_density(z) * hermite(z) * family.mapping(u + width * z))
                .sum()
        };
        let (first, second) = family.slopes(u, width);
        assert!((first - project(|z| z) / width).abs() < 1e-7, "{name:?}");
        assert!((second - project(|z| z * z - 1.0) / (width * width)).abs() < 1e-7, "{name:?}");
    }
}

#[test]
fn continuations_agree_with_their_mappings_on_the_real_line() {
    for name in FAMILIES {
        let family = name.family(0.7, 3.0);
        if let Continuation::Analytic { mapping, .. } = family.continuation() {
            assert!(grid(5.0, 9).all(|u| (mapping(u.into()) - family.mapping(u)).norm() < 1e-12), "{name:?}");
        }
    }
}

#[test]
fn labels_outside_the_support_are_refused() {
    let outside = [(Logistic, 2.0), (Probit, 0.5), (Poisson, -1.0), (Poisson, 1.5), (Gamma, 0.0), (Gamma, -3.0)];
    for (name, label) in outside.into_iter().chain(FAMILIES.map(|name| (name, f64::NAN))) {
        assert!(name.family(1.0, 1.0).label(label).is_err(), "{name:?} {label}");
    }
}
