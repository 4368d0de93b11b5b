//! Taking events into the open batch, which every kind of learner does in the same way.

use crate::{
    input::{
        clicks::JoinCounts,
        event::{Event, Events, Rejection},
    },
    model::state::{OPENING_EVENTS, State},
};

/// The warnings name at most this many fields whose numbers come both bare and in quotes.
const MOST_MIXED_FIELDS: usize = 8;

pub trait Learn {
    /// Learns from the events, but for those that it refuses for their time. Those are counted as rejected.
    #[must_use]
    fn observe(&mut self, events: &Events) -> Vec<Refusal>;

    /// Counts a message that gave no event.
    fn reject(&mut self, rejection: &Rejection);

    fn count_join(&mut self, counts: &JoinCounts);
}

/// An event that was well formed, but is dated far ahead of the others.
pub struct Refusal {
    /// Its index among the events just given. `None` for one of the stream's first events, which are judged later.
    pub index: Option<usize>,
    pub rejection: Rejection,
}

/// What differs between the kinds of learner.
pub trait Procedure {
    fn state_mut(&mut self) -> &mut State;

    /// Appends the event's row to the open batch.
    fn encode(&mut self, event: &Event<'_>);

    fn close_batch_if_due(&mut self);
}

impl<P: Procedure> Learn for P {
    fn observe(&mut self, events: &Events) -> Vec<Refusal> {
        let gaps = self.state_mut().spec.gaps();
        let mut refusals = Vec::new();
        note_mixed_fields(self.state_mut(), events.mixed_fields());
        self.state_mut().counts.passed_over += events.passed_over();
        self.state_mut().symptoms.sightings.add(events.sightings());
        for (index, event) in events.iter().enumerate() {
            let admitted = match (gaps, event.response.time) {
                (Some(gaps), Some(time)) => self.state_mut().clock.admit(time, gaps),
                _ => Ok(()),
            };
            if let Err(rejection) = admitted {
                self.reject(&rejection);
                refusals.push(Refusal { index: Some(index), rejection });
                continue;
            }
            // An event without weight teaches nothing, not even that its names exist.
            self.encode(&if event.response.weight > 0.0 { event } else { event.without_features() });
            let state = self.state_mut();
            state.batch.push(event.response);
            state.counts.records += 1;
            self.close_batch_if_due();
            if let Some(gaps) = gaps {
                refusals.extend(review_opening(self.state_mut(), gaps.longest));
            }
        }
        refusals
    }

    fn reject(&mut self, rejection: &Rejection) {
        count_rejection(self.state_mut(), rejection);
    }

    fn count_join(&mut self, counts: &JoinCounts) {
        self.state_mut().counts.join.add(counts);
    }
}

fn count_rejection(state: &mut State, rejection: &Rejection) {
    state.counts.reject(rejection.reason, 1);
    state.symptoms.examples.entry(rejection.reason).or_default().clone_from(&rejection.message);
}

pub fn note_mixed_fields<'a>(state: &mut State, fields: impl IntoIterator<Item = &'a String>) {
    for field in fields {
        if state.mixed_fields.len() < MOST_MIXED_FIELDS {
            state.mixed_fields.insert(field.clone());
        }
    }
}

/// If the stream's first events have just become enough to judge, takes back those that are dated far ahead.
fn review_opening(state: &mut State, longest_gap: f64) -> Vec<Refusal> {
    if state.clock.events != OPENING_EVENTS as u64 || state.batch.len() != OPENING_EVENTS {
        return Vec::new();
    }
    let refused = state.clock.review(&state.batch.times, longest_gap);
    let is_kept = |record: &usize| refused.iter().all(|(index, _)| index != record);
    state.batch = state.batch.select((0..OPENING_EVENTS).filter(is_kept));
    for (_, rejection) in &refused {
        state.counts.records -= 1;
        count_rejection(state, rejection);
    }
    refused.into_iter().map(|(_, rejection)| Refusal { index: None, rejection }).collect()
}
