use crate::math::features::Row;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{filter::*, *};
use crate::{family::FamilyName, input::event::Response, math::batch::Batch};

/// Two fields of so many names. The first's effects have the variance 0.5 and the time scale 4,000, and the second's
/// are zero. The labels' noise has the variance 0.25. Also gives the first field's last effects.
fn simulated(names: u32, count: usize) -> (Excerpt, Vec<f64>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut effects = vec![0.0; names as usize];
    let mut records = Batch::default();
    let left = (-50.0f64 / 4000.0).exp();
    for record in 0..count {
        for effect in effects.iter_mut().filter(|_| record % 50 == 0) {
            *effect = left * *effect + (0.5 * (1.0 - left * left)).sqrt() * random.sample::<f64, _>(StandardNormal);
        }
        let (moving, value) = (random.random_range(0..names), random.random_range(0.5..1.5));
        records.rows.push_row(Row { columns: &[moving, names + random.random_range(0..names)], values: &[value, 1.0] });
        let label = value * effects[moving as usize] + 0.5 * random.sample::<f64, _>(StandardNormal);
        records.push(Response {
            label,
            weight: 4.0,
            offset: 0.0,
            trials: 1.0,
            time: Some(record as f64),
            choice: None,
        });
    }
    let (keys, fields) = (0..2 * names).map(|name| (u64::from(name), name / names)).unzip();
    let scatters = vec![1.0; 2 * names as usize];
    (
        Excerpt { records, keys, fields, scatters, lasting_scores: vec![0.0; count], forecasts: vec![None; count] },
        effects,
    )
}

/// One block leaves the shares as they are, and with one uncertain name a diagonal covariance is exact.
#[test]
fn each_filter_gives_the_posterior_of_its_gaussian_process() {
    let excerpt = Excerpt { scatters: vec![0.3, 0.0], ..simulated(1, 512).0 };
    let family = FamilyName::Gaussian.family(1.0, 1.0);
    let mut filters = Filters::new(&excerpt, &*family);
    filters.run(&excerpt.lasting_scores);
    let value = |record: usize| excerpt.records.rows.row(record).values[0];
    for (filter, time_scale) in TIME_SCALES.into_iter().enumerate() {
        let (effect, prior, _) = filters.effects(filter).next().unwrap();
        let kernel = |a: usize, b: usize| prior * (-16.0 * (a / 16).abs_diff(b / 16) as f64 / time_scale).exp();
        let of_labels =
            DMatrix::from_fn(512, 512, |a, b| value(a) * value(b) * kernel(a, b) + 0.25 * f64::from(a == b));
        let with_last = DVector::from_fn(512, |record, _| value(record) * kernel(record, 511));
        let weights = of_labels.cholesky().unwrap().solve(&with_last);
        let mean = weights.dot(&DVector::from_column_slice(&excerpt.records.labels));
        assert!((effect.mean - mean).abs() < 1e-5, "{time_scale}: {effect:?} {mean}");
        let variance = prior - weights.dot(&with_last);
        assert!((effect.variance / variance - 1.0).abs() < 1e-3, "{time_scale}: {effect:?} {variance}");
    }
}

#[test]
fn the_time_scale_and_each_fields_variance_are_found_and_the_intervals_are_true() {
    let (excerpt, truth) = simulated(1000, 60_000);
    let (passing, _) = Passing::fit(&excerpt, &*FamilyName::Gaussian.family(1.0, 1.0)).unwrap();
    assert_eq!(passing.time_scale(), 4000.0);
    let [moving, still] = [0, 1000].map(|key| passing.effect(key, None).unwrap().variance);
    assert!((0.4..0.6).contains(&moving), "{moving}");
    assert!(still < 0.02, "{still}");
    let found = (0..).map(|key| passing.effect(key, Some(60_000.0)).unwrap());
    let covered =
        found.zip(truth).filter(|(found, truth)| (found.mean - truth).powi(2) < 3.84 * found.variance).count();
    assert!((930..970).contains(&covered), "{covered}");
}
