use nalgebra::{DMatrix, DVector};

use super::{
    block::{Block, Layout},
    knots,
    residuals::Residuals,
    term::{Axis, Spot},
    *,
};
use crate::{family::FamilyName, input::event::Response, math::batch::Batch};

fn axis(field: &str, knots: &[f64]) -> Axis {
    Axis { field: field.into(), knots: knots.into() }
}

#[test]
fn hats_add_up_to_one_give_back_the_value_and_are_flat_outside() {
    let knots = [-2.0, 0.0, 1.0, 10.0];
    for (value, expected) in [(-7.0, -2.0), (-2.0, -2.0), (-0.5, -0.5), (1.0, 1.0), (3.7, 3.7), (1e15, 10.0)] {
        let hats = Vec::from_iter(knots::hats(&knots, value).into_iter().flatten());
        assert!((hats.iter().map(|(_, weight)| weight).sum::<f64>() - 1.0).abs() < 1e-12);
        assert!((hats.iter().map(|(knot, weight)| knots[*knot] * weight).sum::<f64>() - expected).abs() < 1e-12);
    }
}

#[test]
fn knots_are_distinct_and_short_however_far_from_zero() {
    let sorted = [0.0, 0.0, 0.0, 1.23456, 9.87654];
    assert_eq!(knots::at_quantiles(&sorted, &[0.0, 0.5, 0.75, 1.0]), [0.0, 1.23, 9.9]);
    let times = [1_700_000_000_123.0, 1_700_000_000_124.0, 1_700_000_500_000.0];
    assert_eq!(knots::at_quantiles(&times, &[0.0, 0.5, 1.0]), times);
}

#[test]
fn commas_in_values_do_not_make_two_cells_one() {
    let term = Term::pair(axis("b", &[]), axis("a", &[]));
    let name = |first, second| term.name_of((Spot::Value(first), Some(Spot::Value(second))), |text| text);
    assert_eq!(name("x", "y").as_name().text(), "pair(a,b)=x,y");
    assert_ne!(name("x,y", "z"), name("x", "y,z"));
    assert_ne!(name("x\\", "y,z"), name("x,y", "z"));
}

#[test]
fn terms_are_bounded_in_number_and_in_cells() {
    for (knots, most) in [(&[][..], 64), (&[0.0, 1.0], 40)] {
        let mut terms = Terms::default();
        for at in 0..100 {
            let term = Term::pair(axis("a", knots), axis(&format!("b{at}"), knots));
            if terms.has_room_for(&term) {
                terms.admit(term);
            }
        }
        assert_eq!(terms.active().count(), most);
    }
}

/// With Gaussian noise and categories, the gain is exactly the ratio of two marginal likelihoods.
#[test]
fn the_gain_of_a_category_is_its_log_bayes_factor() {
    let count = 60;
    // Each squared slope equals its curvature, so none is taken for noise.
    let labels = DVector::from_fn(count, |at, _| if at / 3 < [17, 5, 11][at % 3] { 1.0 } else { -1.0 });
    let (mut batch, block) = (Batch::default(), Block::new(Layout::Plain((0..60).map(|at| at % 3).collect()), 3));
    for &label in labels.iter() {
        batch.push(Response { label, weight: 1.0, offset: 0.0, trials: 1.0, time: None, choice: None });
    }
    let family = FamilyName::Gaussian.family(1.0, 1.0);
    let evidence = Residuals::new(&*family, &batch, vec![0.0; count], 1.0).evidence(&block);

    let log_density = |variance: f64| {
        let covariance =
            DMatrix::from_fn(count, count, |i, j| f64::from(i == j) + variance * f64::from(i % 3 == j % 3));
        -(labels.dot(&(covariance.clone().try_inverse().unwrap() * &labels)) + covariance.determinant().ln()) / 2.0
    };
    assert!((evidence.gain - (log_density(evidence.variance) - log_density(0.0))).abs() < 1e-9);
    assert!(log_density(evidence.variance) > log_density(0.9).max(log_density(0.024)));
}
