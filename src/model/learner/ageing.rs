//! Makes weights count back from the newest event, in a model that forgets.

use crate::model::{
    spec::Spec,
    state::{History, Intake, Learned},
};

/// A record with less than this left of its weight, as after ten half-lives, counts for next to nothing.
const STALE_SHARE: f64 = 1e-3;

/// Ages the open batch's weights. Returns the time that they then count back from.
pub fn age_batch(Intake { clock, batch, .. }: &mut Intake, spec: &Spec) -> Option<f64> {
    let gaps = spec.gaps()?;
    // A half-life has just been set. What has been learned so far starts to age with the next event.
    if clock.newest == 0.0 && clock.aged_to == 0.0 {
        return None;
    }
    if clock.events <= batch.len() as u64 && batch.times.iter().all(|time| !time.is_nan()) {
        clock.doubt_leaps(&batch.times, gaps);
    }
    let newest = clock.newest.max(clock.aged_to);
    for (weight, time) in batch.weights.iter_mut().zip(&mut batch.times) {
        // An event that is still ahead has not been borne out, and counts as the newest.
        *time = time.min(newest);
        *weight *= spec.forgetting.share(*time, newest);
    }
    Some(newest)
}

/// Ages the history as far as the open batch, and counts the stale records that the batch ends with. `other` is a cluster's
/// history, which ages in step.
pub fn follow_batch(intake: &mut Intake, learned: &mut Learned, other: Option<&mut History>, newest: f64) {
    let aged_to = intake.clock.aged_to;
    age_learned(intake, learned, newest);
    if let Some(other) = other.filter(|_| aged_to > 0.0) {
        other.age(&learned.spec, aged_to, newest);
    }
    let times = &intake.batch.times;
    let is_stale = |time: &&f64| learned.spec.forgetting.share(**time, newest) < STALE_SHARE;
    let stale = times.iter().rev().take_while(is_stale).count();
    let earlier = if stale == times.len() { learned.symptoms.stale_records } else { 0 };
    learned.symptoms.stale_records = earlier + stale as u64;
}

/// Makes the closed records' weights count back from `to`, if that is later than where they do.
pub fn age_learned(intake: &mut Intake, learned: &mut Learned, to: f64) {
    let from = intake.clock.aged_to;
    if to <= from {
        return;
    }
    intake.clock.aged_to = to;
    // Records that were learned before there was a half-life have no age yet.
    if from == 0.0 && intake.closed_records() > 0 {
        return;
    }
    let factor = learned.spec.forgetting.faded(to - from);
    learned.history.age(&learned.spec, from, to);
    learned.scorecard.fade(factor);
    intake.notes.choices.fade(factor);
    learned.units.fade(factor);
    learned.symptoms.unsettled_weight *= factor;
    if let Some(vocabulary) = intake.encoder.vocabulary_mut() {
        vocabulary.fade(factor);
    }
}
