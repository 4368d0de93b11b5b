//! What the warnings need to know of the messages themselves.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::input::event::{Reason, Sightings};

/// The warnings name at most this many fields whose numbers come both bare and in quotes.
const MOST_MIXED_FIELDS: usize = 8;

/// Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct InputNotes {
    pub sightings: Sightings,
    /// For each reason, the last message that was rejected for it.
    pub examples: BTreeMap<Reason, String>,
    /// Some of the fields that have held both numbers and numbers in quotes. They have a place of their own in a checkpoint.
    #[serde(skip)]
    pub mixed_fields: BTreeSet<String>,
}

impl InputNotes {
    /// Takes in those of later messages.
    pub fn merge(&mut self, other: &Self) {
        self.sightings.add(&other.sightings);
        self.examples.extend(other.examples.clone());
        self.note_mixed(&other.mixed_fields);
    }

    pub fn note_mixed<'a>(&mut self, fields: impl IntoIterator<Item = &'a String>) {
        for field in fields {
            if self.mixed_fields.len() < MOST_MIXED_FIELDS {
                self.mixed_fields.insert(field.clone());
            }
        }
    }
}
