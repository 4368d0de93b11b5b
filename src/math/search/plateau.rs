//! Takes the search across a plateau, on which Newton's method would take itself for done.
//!
//! Say that one record has a value of two billion. Each Newton step raises its score by about one, and divides its slope
//! and curvature by e. The steps soon gain next to nothing, though that record's curvature still hides all that the others
//! say of the coefficient. The sign is a step that gains little, yet moves some scores far.

use super::{
    derivatives::Derivatives,
    objective::{Objective, Step},
};
use crate::{base::vector::add_scaled, family::Link};

/// Far out under the probit link, the curvature halves over such a change of a score. Under the others it takes more.
const FAR: f64 = 0.05;
/// Each round divides the curvature by five or more, and that of a value of 1e15 must fall by 1e30.
const MOST_ROUNDS: usize = 80;

/// Moves the point along the columns that lie on a plateau. Returns the derivatives there, unless there are none.
pub fn cross(
    objective: &Objective<'_>,
    point: &mut [f64],
    start: &Derivatives,
    evaluations: &mut usize,
) -> Option<Derivatives> {
    let design = objective.design;
    if objective.family.link() == Link::Identity || design.has_only_ones() {
        return None;
    }
    let mut past_diagonal = objective.past_diagonal();
    past_diagonal.extend_from_slice(&objective.prior.precision[design.head_size..]);
    // Without such a cell, the sums below would give every column a reach of zero.
    if !design.may_exceed(&Vec::from_iter(past_diagonal.iter().map(|entry| 4.0 * entry))) {
        return None;
    }
    let mut moved = None;
    for _ in 0..MOST_ROUNDS {
        let derivatives = moved.as_ref().unwrap_or(start);
        let mut diagonal = past_diagonal.clone();
        let mut fourth_powers = vec![0.0; diagonal.len()];
        design.cells().for_each(|(record, column, value)| {
            diagonal[column] += derivatives.curvatures[record] * value * value;
            fourth_powers[column] += derivatives.curvatures[record] * (value * value).powi(2);
        });
        // The size of the values that a column's curvature comes from, if one standard deviation moves their scores far.
        let reach = |(fourth, total): (&f64, &f64)| if *fourth > total * total { (fourth / total).sqrt() } else { 0.0 };
        let reaches = Vec::from_iter(fourth_powers.iter().zip(&diagonal).map(reach));
        if reaches.iter().all(|reach| *reach == 0.0) {
            break;
        }

        let quadratic_gradient = objective.quadratic_gradient(point);
        let mut direction = objective.gradient(derivatives, &quadratic_gradient);
        for ((entry, total), reach) in direction.iter_mut().zip(&diagonal).zip(reaches) {
            *entry = if (*entry / total).abs() * reach > FAR { *entry / total } else { 0.0 };
        }
        if direction.iter().all(|entry| *entry == 0.0) {
            break;
        }
        let step = Step {
            quadratic_image: objective.quadratic_times(&direction),
            change: design.times(&direction),
            direction,
        };
        let Some((length, derivatives)) = objective.line_search(derivatives, &quadratic_gradient, &step, evaluations)
        else {
            break;
        };
        add_scaled(point, length, &step.direction);
        moved = Some(derivatives);
    }
    moved
}
