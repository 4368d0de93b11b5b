//! Which roles the events have had, and whether the fields that the settings name have occurred.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::roles::Role;

/// In one run of events, the nearest to a missing field is looked for among so many others.
const MOST_CANDIDATES: usize = 1000;
/// And for so many missing fields at a time, so that a long list in the settings stays cheap.
const MOST_SOUGHT: usize = 16;
/// A longer name is no slip for another.
const LONGEST_CANDIDATE: usize = 200;

/// Checkpoints hold this as JSON. Two of these add up in any order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sightings {
    /// How many accepted events these are of.
    pub events: u64,
    /// In the order of [`Role::ALL`].
    roles: [RoleUse; Role::ALL.len()],
    /// For each field that a setting names, the most similar one that has occurred.
    nearest: BTreeMap<String, Nearest>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RoleUse {
    pub events: u64,
    /// In how many of those its value was one that an ordinary field is likelier to have.
    pub odd: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Nearest {
    /// In edits. Zero if the field itself has occurred.
    distance: usize,
    field: String,
}

impl Sightings {
    pub fn of_role(&self, role: Role) -> RoleUse {
        self.roles[role as usize]
    }

    /// The most similar field, for a named one that has not occurred while others have.
    pub fn instead_of(&self, named: &str) -> Option<&str> {
        self.nearest.get(named).filter(|nearest| nearest.distance > 0).map(|nearest| nearest.field.as_str())
    }

    pub fn add(&mut self, other: &Self) {
        self.events += other.events;
        for (ours, theirs) in self.roles.iter_mut().zip(other.roles) {
            ours.events += theirs.events;
            ours.odd += theirs.odd;
        }
        for (named, nearest) in &other.nearest {
            self.offer(named, nearest.distance, &nearest.field);
        }
    }

    #[inline(always)]
    pub(super) fn count(&mut self, role: Role, is_odd: bool) {
        self.roles[role as usize].events += 1;
        self.roles[role as usize].odd += u64::from(is_odd);
    }

    fn offer(&mut self, named: &str, distance: usize, field: &str) {
        if self.nearest.get(named).is_none_or(|best| (distance, field) < (best.distance, &best.field)) {
            self.nearest.insert(named.to_owned(), Nearest { distance, field: field.to_owned() });
        }
    }
}

/// Looks out for the named fields in one run of events. It rests once all have occurred.
#[derive(Debug, Default)]
pub struct Lookout {
    pub sightings: Sightings,
    found: BTreeSet<u64>,
    candidates: BTreeSet<u64>,
}

impl Lookout {
    #[inline(always)]
    pub fn has_found(&self, named: &BTreeSet<String>) -> bool {
        self.found.len() == named.len()
    }

    pub fn note(&mut self, field: &str, named: &BTreeSet<String>) {
        if named.contains(field) && self.found.insert(xxh3_64(field.as_bytes())) {
            self.sightings.offer(field, 0, field);
        }
        let has_room = self.candidates.len() < MOST_CANDIDATES && field.len() <= LONGEST_CANDIDATE;
        if has_room && self.candidates.insert(xxh3_64(field.as_bytes())) {
            for missing in named.iter().filter(|name| !self.found.contains(&xxh3_64(name.as_bytes()))).take(MOST_SOUGHT)
            {
                self.sightings.offer(missing, distance(missing, field), field);
            }
        }
    }
}

/// A name in another case, or under another parent, is as near as one with a single slip.
fn distance(named: &str, field: &str) -> usize {
    let last = |name: &str| name.rsplit('.').next().unwrap_or_default().to_lowercase();
    if last(named) == last(field) { 1 } else { strsim::osa_distance(named, field) }
}
