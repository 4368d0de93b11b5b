//! What has come of a run of messages.

use rdkafka::Message;

use super::place::Place;
use crate::input::{
    clicks::JoinCounts,
    event::{Events, Rejection},
};

/// What must be kept of a message until it has been learned.
#[derive(Clone, Copy)]
pub struct Keeping {
    /// If events age, the learner can refuse one for its time, so each needs its place.
    pub places_of_events: bool,
    /// Whether a place needs a copy of its message, for a dead letter.
    pub copies: bool,
}

impl Keeping {
    pub fn place_of(self, message: &impl Message) -> Place {
        if self.copies { Place::with_copy(message) } else { Place::of(message) }
    }
}

pub struct Decoded {
    pub keeping: Keeping,
    pub events: Events,
    /// One for each event, or none at all.
    pub places: Vec<Place>,
    pub rejections: Vec<(Place, Rejection)>,
    pub join: JoinCounts,
}

impl Decoded {
    pub fn new(keeping: Keeping) -> Self {
        Self {
            keeping,
            events: Events::default(),
            places: Vec::new(),
            rejections: Vec::new(),
            join: JoinCounts::default(),
        }
    }

    /// Whether there was no message. Clicks are not looked at.
    pub fn is_empty(&self) -> bool {
        self.events.len() == 0 && self.events.passed_over() == 0 && self.rejections.is_empty()
    }

    /// Counts a message that was passed over, or else rejected.
    pub fn note_other(&mut self, rejection: Option<Rejection>, message: &impl Message) {
        match rejection {
            Some(rejection) => self.rejections.push((self.keeping.place_of(message), rejection)),
            None => self.events.pass_over(1),
        }
    }
}
