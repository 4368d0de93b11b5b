//! What the diagnostics need to know of the messages themselves.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::choices::Choices;
use crate::input::event::{Reason, Sightings};

/// Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct InputNotes {
    pub sightings: Sightings,
    /// For each reason, the last message that was rejected for it.
    pub examples: BTreeMap<Reason, String>,
    /// This came with version 3.
    #[serde(default)]
    pub choices: Choices,
}

impl InputNotes {
    /// Takes in those of later messages.
    pub fn merge(&mut self, other: &Self) {
        self.sightings.add(&other.sightings);
        self.choices.add(&other.choices);
        self.examples.extend(other.examples.clone());
    }
}
