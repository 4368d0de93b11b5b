//! Finds numbers whose difference matters, such as the times when an ad was sent and shown.
//!
//! Each of those spans days, and their difference seconds. A prior for effects over a day cannot reach the coefficients
//! that they need, and the evidence does not lead there, since a little more variance gains nothing. So the numbers are
//! fitted together with no prior. One whose coefficient is then clear, and far beyond its prior, gets a smaller step.

use super::closed::ClosedBatch;
use crate::{
    base::vector::add_scaled,
    input::name::NameBuf,
    math::{
        posterior::{Gaussian, Prior},
        statistics::Quadratic,
    },
    model::{
        spec::Spec,
        state::{Approximant, Learned},
    },
};

/// So many of the first numbers are looked at, which keeps this far cheaper than a batch.
const MOST_NUMBERS: usize = 64;
/// In standard errors from zero, and in the prior's standard deviations.
const CLEAR: f64 = 6.0;
const BEYOND: f64 = 10.0;
/// The share of a column's curvature that stands in for its prior, so that exact copies can be solved.
const RIDGE: f64 = 1e-15;

/// By what the past shows.
pub fn find_in_past(learned: &mut Learned, names: &[NameBuf], past: &Quadratic) {
    let (Some(columns), Some(search)) = (columns(&learned.spec, names), &learned.search) else { return };
    let mut point = search.point.clone();
    point.resize(past.size(), 0.0);
    let mut gradient = past.linear.clone();
    add_scaled(&mut gradient, -1.0, &past.curvature.times(&point));
    let linear = columns.iter().map(|&column| gradient[column as usize]).collect();
    shorten_steps(learned, names, &columns, Quadratic { curvature: past.curvature.select(&columns), linear });
}

/// By what the batch shows, just after its expansion. Says whether any was found.
pub fn find_in_batch(
    learned: &mut Learned,
    ClosedBatch { batch, names, .. }: &ClosedBatch,
    approximant: &Approximant,
) -> bool {
    let (Some(columns), Some(search), Some(parabolas)) =
        (columns(&learned.spec, names), &learned.search, approximant.of_head())
    else {
        return false;
    };
    let mut slots = vec![None; names.len()];
    for (&column, slot) in columns.iter().zip(0..) {
        slots[column as usize] = Some(slot);
    }
    let rows = &batch.rows;
    let mut around = Quadratic::zero(columns.len());
    around.fold(&rows.relabeled(&slots), &parabolas.slopes_at(&rows.times(&search.point)), &parabolas.curvatures);
    shorten_steps(learned, names, &columns, around)
}

/// The intercept's and the numbers', unless there are too few for a difference or the prior is not ours to change.
fn columns(spec: &Spec, names: &[NameBuf]) -> Option<Vec<u32>> {
    if !(spec.is_standardized() && spec.settings.prior.is_automatic()) {
        return None;
    }
    let numbers = names.iter().zip(0..).filter(|(name, _)| name.as_name().is_number());
    let columns = Vec::from_iter(numbers.map(|(_, column)| column).take(MOST_NUMBERS + 1));
    (columns.len() >= 2 + usize::from(spec.settings.model.intercept)).then_some(columns)
}

/// `around` is the log-likelihood of a step from the search's point, in these columns.
fn shorten_steps(learned: &mut Learned, names: &[NameBuf], columns: &[u32], around: Quadratic) -> bool {
    let precision = around.curvature.diagonal().map(|curvature| (RIDGE * curvature).max(1e-100)).collect();
    let mut almost_flat = Prior { mean: vec![0.0; columns.len()], precision, ..Prior::default() };
    let (Ok(step), Some(search)) = (Gaussian::solve(around, &mut almost_flat), &learned.search) else { return false };
    let prior = learned.prior(names);
    let mut has_found = false;
    for (slot, column) in columns.iter().map(|&column| column as usize).enumerate() {
        let size = (search.point.get(column).unwrap_or(&0.0) + step.mean()[slot] - prior.mean[column]).abs();
        let in_prior_sds = size * prior.precision[column].sqrt();
        if size > CLEAR * step.variances()[slot].sqrt() && in_prior_sds > BEYOND {
            has_found |= learned.units.numbers.shorten_step(names[column].as_name().field(), in_prior_sds);
        }
    }
    has_found
}
