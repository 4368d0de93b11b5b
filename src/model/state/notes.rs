//! What the warnings need to know of the messages themselves.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::input::event::{Reason, Sightings};

/// Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct InputNotes {
    pub sightings: Sightings,
    /// For each reason, the last message that was rejected for it.
    pub examples: BTreeMap<Reason, String>,
}

impl InputNotes {
    /// Takes in those of later messages.
    pub fn merge(&mut self, other: &Self) {
        self.sightings.add(&other.sightings);
        self.examples.extend(other.examples.clone());
    }
}
