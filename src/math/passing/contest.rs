//! Chooses the filter that has lately forecast best, or none.

use std::ops::Range;

use super::filter::{Filters, Input, Tuning, blocks};
use crate::math::tail::Normal;

/// Each of three time scales with each of three shares.
const FILTERS: usize = 9;
/// A forecast counts half in the judging after this many more records.
const JUDGING_HALF_LIFE: f64 = 32_768.0;
/// A filter must have gained this many standard errors over the lasting effects alone.
const LEAST_SIGNIFICANCE: f64 = 2.0;

pub struct Winner {
    pub tuning: Tuning,
    /// For each of the excerpt's names, as of its newest record.
    pub effects: Vec<Normal>,
}

/// How one filter has fared beside the lasting effects alone.
#[derive(Clone, Copy, Default)]
struct Gain {
    /// In log-likelihood.
    sum: f64,
    /// Of the records' gains, which estimates the sum's variance.
    squares: f64,
}

pub fn winner(input: Input<'_>, time_scales: [f64; 3], shares: [f64; 3]) -> Option<Winner> {
    let tunings: [Tuning; FILTERS] =
        std::array::from_fn(|at| Tuning { time_scale: time_scales[at / 3], share: shares[at % 3] });
    let mut filters = Filters::new(tunings, input);
    let mut gains = [Gain::default(); FILTERS];
    for block in blocks(input.excerpt.records.len()) {
        judge(&filters, input, block.clone(), &mut gains);
        filters.learn(block);
    }
    let significant = (0..FILTERS).filter(|&at| gains[at].sum > LEAST_SIGNIFICANCE * gains[at].squares.sqrt());
    let best = significant.max_by(|&a, &b| gains[a].sum.total_cmp(&gains[b].sum))?;
    let tuning = tunings[best];
    let effects = filters.effects(best).zip(input.scatters);
    Some(Winner { tuning, effects: effects.map(|((last, age), &scatter)| tuning.faded(last, scatter, age)).collect() })
}

/// Adds each filter's gain on a block that it has not learned from yet.
fn judge(filters: &Filters<'_, FILTERS>, input: Input<'_>, block: Range<usize>, gains: &mut [Gain; FILTERS]) {
    let labels = &input.excerpt.records.labels[block.clone()];
    let weights = &input.excerpt.records.weights[block.clone()];
    let base_scores = &input.base_scores[block.clone()];
    let losses_at = |scores: &[f64]| {
        let mut losses = vec![0.0; scores.len()];
        input.family.forecasts(labels, scores, &mut vec![0.0; scores.len()], &mut losses);
        losses
    };
    let base_losses = losses_at(base_scores);
    let left = (-(block.len() as f64) / JUDGING_HALF_LIFE).exp2();
    let added = Vec::from_iter(block.map(|record| filters.forecast(record)));
    for (filter, gain) in gains.iter_mut().enumerate() {
        let scores =
            Vec::from_iter(base_scores.iter().zip(&added).map(|(base, added)| base + f64::from(added[filter])));
        gain.sum *= left;
        gain.squares *= left * left;
        for ((loss, base_loss), weight) in losses_at(&scores).into_iter().zip(&base_losses).zip(weights) {
            let saved = weight * (base_loss - loss);
            gain.sum += saved;
            gain.squares += saved * saved;
        }
    }
}
