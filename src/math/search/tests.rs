//! The search by itself, against the condition that defines a mode: the gradient, here by differences, is zero.

use crate::math::features::Row;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::{
    base::vector::dot,
    family::{Family, FamilyName, Smoothing},
    input::event::Response,
    math::{batch::Batch, posterior::Prior, statistics::Quadratic},
    testing::FAMILIES,
};

const COLUMNS: usize = 6;

/// An intercept, a number and four indicators, with labels that the family takes.
fn batch(family: &dyn Family, seed: u64) -> Batch {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut batch = Batch::default();
    for _ in 0..500 {
        let x = random.random_range(-2.0..2.0);
        batch.rows.push_row(Row { columns: &[0, 1, random.random_range(2..COLUMNS as u32)], values: &[1.0, x, 1.0] });
        let hit = f64::from(x + random.random_range(-3.0..3.0) > 0.5);
        let label = if family.link().is_binary() { hit } else { hit + f64::from(random.random_range(1..4)) };
        batch.push(Response {
            label,
            weight: random.random_range(0.5..2.0),
            offset: 0.1,
            trials: 1.0,
            time: None,
            choice: None,
        });
    }
    batch
}

fn prior() -> Prior {
    Prior { mean: vec![0.2; COLUMNS], precision: vec![0.5; COLUMNS], ..Prior::default() }
}

/// The furthest that any coefficient by itself would still move, in its standard deviations.
fn distance_from_mode(family: &dyn Family, past: &Quadratic, batch: &Batch, point: &[f64]) -> f64 {
    let log_posterior = |column: usize, step: f64| {
        let mut point = point.to_vec();
        point[column] += step;
        let scores = batch.shifted(&batch.rows.times(&point));
        let of_batch =
            Vec::from_iter(batch.labels.iter().zip(scores).map(|(&label, score)| family.log_likelihood(label, score)));
        let of_past = dot(&past.linear, &point) - dot(&past.curvature.times(&point), &point) / 2.0;
        dot(&batch.weights, &of_batch) + of_past - point.iter().map(|theta| (theta - 0.2).powi(2) / 4.0).sum::<f64>()
    };
    let distance = |column: usize| {
        let [below, at, above] = [-1e-3, 0.0, 1e-3].map(|step| log_posterior(column, step));
        (above - below).abs() / 2.0 / (2.0 * at - above - below).sqrt()
    };
    (0..COLUMNS).map(distance).max_by(f64::total_cmp).unwrap()
}

#[test]
fn it_ends_at_the_mode_of_the_prior_the_past_and_the_batch_wherever_it_starts() {
    for name in FAMILIES.into_iter().filter(|name| name.family(1.0, 1.0).smoothing() != Smoothing::Always) {
        let family = &*name.family(1.0, 1.0);
        let (mut past, mut search) = (Quadratic::zero(COLUMNS), Search::starting_at(vec![3.0; COLUMNS]));
        for seed in 0..3 {
            let batch = batch(family, seed);
            let parabolas = search.parabolas(family, &mut prior(), &past, &batch);
            let distance = distance_from_mode(family, &past, &batch, &search.point);
            assert!(distance < 0.2, "{name:?}, batch {seed}: {distance}");
            assert!(search.outcome == Outcome::Arrived, "{name:?}, batch {seed}");
            past.fold(&batch.rows, &parabolas.linear, &parabolas.curvatures);
        }
    }
}

#[test]
fn one_huge_value_does_not_hide_what_the_others_say_of_a_slope() {
    let family = &*FamilyName::Logistic.family(1.0, 1.0);
    let (past, mut batch, mut search) = (Quadratic::zero(COLUMNS), batch(family, 0), Search::default());
    batch.rows.push_row(Row { columns: &[0, 1], values: &[1.0, 2e9] });
    batch.push(Response { label: 1.0, weight: 1.0, offset: 0.0, trials: 1.0, time: None, choice: None });
    search.parabolas(family, &mut prior(), &past, &batch);
    assert!(search.point[1] > 0.3, "{:?}", search.point);
    assert!(distance_from_mode(family, &past, &batch, &search.point) < 0.2);
}
