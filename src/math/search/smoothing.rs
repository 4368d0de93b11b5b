//! The widths over which a robust family's derivatives are taken.
//!
//! A record's width ends near the posterior standard deviation of its score: any narrower, and the
//! curvature would rest on the few residuals that happen to be zero. Widths start as wide as the
//! residuals and shrink in stages, since a search with narrow ones is blind far from the mode.

use super::design::Design;
use crate::{
    family::{Family, Smoothing},
    math::batch::Batch,
};

/// The most that a width shrinks in one stage.
const SHRINK: f64 = 4.0;
/// The widths have settled when none would change by more than this factor.
const SETTLED: f64 = 1.3;

/// The median size of the residuals, for every record; `None` if there is nothing to smooth. `scores` are without offsets.
pub fn widest(family: &dyn Family, batch: &Batch, scores: &[f64]) -> Option<Vec<f64>> {
    if family.smoothing() == Smoothing::Never || batch.is_empty() {
        return None;
    }
    let residual =
        |(&label, score): (&f64, f64)| family.form(label).terms().map(|term| term.argument(score).abs()).sum();
    let mut residuals: Vec<f64> = batch.labels.iter().zip(batch.shifted(scores)).map(residual).collect();
    let (_, &mut median, _) = residuals.select_nth_unstable_by(batch.len() / 2, f64::total_cmp);
    Some(vec![median.max(1e-9); batch.len()])
}

/// Each score's standard deviation, were the posterior's precision just its `diagonal`.
pub fn deviations(design: Design<'_>, diagonal: &[f64]) -> Vec<f64> {
    let variances: Vec<f64> = diagonal.iter().map(|entry| entry.recip()).collect();
    design.squares_times(&variances).into_iter().map(f64::sqrt).collect()
}

/// The next stage's widths, or `None` if these have settled.
pub fn narrower(widths: &[f64], design: Design<'_>, diagonal: &[f64]) -> Option<Vec<f64>> {
    // Going half way keeps a width from swinging, as it would where its own record sets its deviation.
    let next = |(&width, deviation): (&f64, f64)| {
        if deviation > 0.0 { (width * deviation).sqrt().max(width / SHRINK) } else { width }
    };
    let next: Vec<f64> = widths.iter().zip(deviations(design, diagonal)).map(next).collect();
    widths.iter().zip(&next).any(|(old, new)| old / new > SETTLED || new / old > SETTLED).then_some(next)
}
