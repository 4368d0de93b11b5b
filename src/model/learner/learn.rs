//! Taking events into the open batch, which every kind of learner does in the same way.

use super::validation::FIRST_SCORED;
use crate::{
    input::{
        clicks::JoinCounts,
        event::{Event, Events, Rejection},
    },
    model::{
        spec::{Gaps, Spec},
        state::{Intake, OPENING_EVENTS},
    },
};

/// Names that wait for a column close a batch early once they take this much memory.
const MOST_WAITING_BYTES: usize = 64 << 20;
/// While events age, a batch also closes once it spans this share of the median age, so that
/// forecasts are judged on a model that has kept up.
const SHARE_OF_AGE: f64 = 0.25;
/// But only with enough records to pay for the passes over the matrix.
const LEAST_AGED_RECORDS: usize = 256;

/// An event that was well formed, but is dated far ahead of the others.
pub struct Refusal {
    /// Its index among the events just given. `None` for one of the stream's first events, which are judged later.
    pub index: Option<usize>,
    pub rejection: Rejection,
}

pub trait Learn {
    fn intake(&mut self) -> (&mut Intake, &Spec);

    fn close_batch(&mut self);

    /// How many records the model has beside those that this learner has counted.
    fn records_elsewhere(&self) -> u64 {
        0
    }

    /// Learns from the events, but for those that it refuses for their time. Those are counted as rejected.
    #[must_use]
    fn observe(&mut self, events: &Events) -> Vec<Refusal> {
        let (intake, spec) = self.intake();
        let gaps = spec.gaps();
        intake.counts.passed_over += events.passed_over();
        intake.notes.sightings.add(events.sightings());
        let mut refusals = Vec::new();
        for (index, event) in events.iter().enumerate() {
            if let Err(rejection) = take(self.intake(), event, gaps) {
                self.reject(&rejection);
                refusals.push(Refusal { index: Some(index), rejection });
                continue;
            }
            self.close_batch_if_due();
            if let Some(gaps) = gaps {
                refusals.extend(review_opening(self.intake().0, gaps.longest));
            }
        }
        refusals
    }

    /// Counts a message that gave no event.
    fn reject(&mut self, rejection: &Rejection) {
        count_rejection(self.intake().0, rejection);
    }

    fn count_join(&mut self, counts: &JoinCounts) {
        self.intake().0.counts.join.add(counts);
    }

    fn close_batch_if_due(&mut self) {
        let records_elsewhere = self.records_elsewhere();
        let (intake, spec) = self.intake();
        if is_due(intake, spec, records_elsewhere + intake.closed_records()) {
            self.close_batch();
        }
    }
}

#[inline(always)]
fn take((intake, spec): (&mut Intake, &Spec), event: Event<'_>, gaps: Option<Gaps>) -> Result<(), Rejection> {
    if let (Some(gaps), Some(time)) = (gaps, event.response.time) {
        intake.clock.admit(time, gaps)?;
    }
    // An event without weight teaches nothing, not even that its names exist.
    let event = if event.response.weight > 0.0 { event } else { event.without_features() };
    intake.encoder.learn(&event, spec.settings.input.spelling(), &mut intake.row_builder, &mut intake.batch.rows);
    intake.batch.push(event.response);
    intake.counts.records += 1;
    if event.response.choice.is_some() {
        intake.notes.choices.enter(&event.response, spec);
    }
    Ok(())
}

/// Whether the open batch should close, when the model has `known_records` before it. This depends on the records
/// alone and never on the wall clock, so that timing cannot change a result.
fn is_due(Intake { batch, clock, encoder, .. }: &Intake, spec: &Spec, known_records: u64) -> bool {
    let dimension = spec.settings.features.dimension;
    let has_many_waiting = encoder.vocabulary().is_some_and(|names| names.waiting_bytes() >= MOST_WAITING_BYTES);
    let has_aged = spec.forgetting.median_age().is_some_and(|age| {
        batch.len() >= LEAST_AGED_RECORDS.max(dimension / 2)
            && clock.newest - clock.aged_to.max(batch.times[0]) > SHARE_OF_AGE * age
    });
    // A fixed polynomial loses nothing by small batches, so they double until they are full.
    let has_doubled = spec.surrogate.is_some() && batch.len() >= FIRST_SCORED && batch.len() as u64 >= known_records;
    batch.is_full(dimension) || has_many_waiting || has_aged || has_doubled
}

fn count_rejection(intake: &mut Intake, rejection: &Rejection) {
    intake.counts.reject(rejection.reason, 1);
    intake.notes.examples.entry(rejection.reason).or_default().clone_from(&rejection.message);
}

/// If the stream's first events have just become enough to judge, takes back those that are dated far ahead.
fn review_opening(intake: &mut Intake, longest_gap: f64) -> Vec<Refusal> {
    if intake.clock.events != OPENING_EVENTS as u64 || intake.batch.len() != OPENING_EVENTS {
        return Vec::new();
    }
    let refused = intake.clock.review(&intake.batch.times, longest_gap);
    let is_kept = |record: &usize| refused.iter().all(|(index, _)| index != record);
    intake.batch = intake.batch.select((0..OPENING_EVENTS).filter(is_kept));
    for (_, rejection) in &refused {
        intake.counts.records -= 1;
        count_rejection(intake, rejection);
    }
    refused.into_iter().map(|(_, rejection)| Refusal { index: None, rejection }).collect()
}
