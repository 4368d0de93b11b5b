//! Makes weights count back from the newest event, in a model that forgets.

use crate::model::state::{History, Intake, Learned};

/// A record with less than this left of its weight, as after ten half-lives, counts for next to nothing.
const STALE_SHARE: f64 = 1e-3;

/// Those in the history and in the open batch, and in another history that has been aged to the same time.
pub fn age(intake: &mut Intake, learned: &mut Learned, other: Option<&mut History>) {
    let Some(gaps) = learned.spec.gaps() else { return };
    let Intake { clock, batch, .. } = intake;
    let aged_to = clock.aged_to;
    // A half-life has just been set. What has been learned so far starts to age with the next event.
    if clock.newest == 0.0 && aged_to == 0.0 {
        return;
    }
    if clock.events <= batch.len() as u64 && batch.times.iter().all(|time| !time.is_nan()) {
        clock.doubt_leaps(&batch.times, gaps);
    }
    let newest = clock.newest.max(aged_to);
    age_learned(intake, learned, newest);
    if let Some(other) = other.filter(|_| aged_to > 0.0) {
        other.age(&learned.spec, aged_to, newest);
    }
    let stale_records = &mut learned.symptoms.stale_records;
    for (weight, time) in intake.batch.weights.iter_mut().zip(&mut intake.batch.times) {
        // An event that is still ahead has not been borne out, and counts as the newest.
        *time = time.min(newest);
        let share = learned.spec.forgetting.share(*time, newest);
        *weight *= share;
        *stale_records = if share < STALE_SHARE { *stale_records + 1 } else { 0 };
    }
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
