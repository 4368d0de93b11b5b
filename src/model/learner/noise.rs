//! Learns the scale of the noise, in the families whose labels are a score plus noise.
//!
//! Under the right scale, a residual times the log-likelihood's slope has a mean of one in every such family. Residuals
//! at the mode are too small, and those of forecasts too large. So this takes the forecast's residual and the slope at
//! the mode, whose product is without bias in the Gaussian family.

use crate::{
    family::FamilyName,
    math::{batch::Batch, units::Noise},
    model::{spec::Spec, state::Learned},
};

/// The statistics are converted only when the scale has moved by more than this share.
const MOVED: f64 = 0.03;
/// In a robust family no record counts for more than this, so that outliers do not set the scale.
const MOST_PRODUCT: f64 = 5.0;
/// A model that has records from before it learned its scale keeps the old one for so many more.
const LEAST_RECORDS: f64 = 1000.0;

/// What a batch shows. `forecasts` are its scores before it was learned from. `scores` and `slopes` are at the mode.
/// Learning from it can have taken up the worth of `most_learned` records.
pub fn evidence(
    spec: &Spec,
    batch: &Batch,
    forecasts: &[f64],
    scores: &[f64],
    slopes: &[f64],
    most_learned: f64,
) -> Noise {
    let most = if spec.settings.model.family == FamilyName::Gaussian { f64::INFINITY } else { MOST_PRODUCT };
    let mut noise = Noise::default();
    let mut at_mode = 0.0;
    let mut learned = 0.0;
    for record in (0..batch.len()).filter(|&record| batch.weights[record] > 0.0) {
        let weight = batch.weights[record];
        let residual = batch.labels[record] - batch.offsets[record] - scores[record];
        at_mode += (residual * slopes[record]).min(most * weight);
        learned += (scores[record] - forecasts[record]) * slopes[record];
        noise.add(&Noise { records: 1.0, weight, squares: 0.0 });
    }
    // Where the scores have moved by thousands of scales, the search's last small error would swamp the second sum.
    let products = at_mode.max(0.0) + learned.clamp(0.0, most_learned);
    Noise { squares: products * spec.unit * spec.unit, ..noise }
}

/// Takes what so many `records` have taught to the scale that this evidence gives, and says whether that has moved.
pub fn adopt(learned: &mut Learned, noise: Noise, records: u64) -> bool {
    let Some(labels) = learned.units.labels else { return false };
    let unit = noise.unit(labels.spread);
    let has_older_records = learned.history.size() > 0 && records as f64 > 2.0 * noise.records;
    let is_known = noise.records >= LEAST_RECORDS || !has_older_records;
    let has_moved = is_known && (unit / learned.spec.unit).ln().abs() > MOVED;
    if has_moved {
        learned.change_unit(unit);
    }
    has_moved
}
