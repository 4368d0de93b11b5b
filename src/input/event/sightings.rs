//! What no sample can show, since a single event may decide it: which roles the events have had, whether the fields that
//! the settings name have occurred, and which fields have had numbers both bare and in quotes.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, Serialize};

use super::{roles::Role, settings::dotted};

/// The nearest to a missing field is looked for among so many others.
const MOST_CANDIDATES: usize = 1000;
/// A longer name is no slip for another.
const LONGEST_CANDIDATE: usize = 200;
/// The warnings name at most so many fields for one fault.
pub const MOST_WARNED_FIELDS: usize = 8;

/// Checkpoints hold this as JSON. Two of these add up in any order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sightings {
    /// How many accepted events these are of.
    pub events: u64,
    /// In the order of [`Role::ALL`].
    #[serde(deserialize_with = "of_first_roles")]
    roles: [RoleUse; Role::ALL.len()],
    /// For each field that a setting names, the most similar one that has occurred.
    nearest: BTreeMap<String, Nearest>,
    /// The first by name of those with numbers both bare and in quotes. They have a place of their own in a checkpoint.
    #[serde(skip)]
    pub mixed_fields: BTreeSet<String>,
    /// In a run's first event, the fields that were left out for lying beside its features. These are not added up.
    #[serde(skip)]
    pub beside_features: Vec<String>,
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
        other.mixed_fields.iter().for_each(|field| self.add_mixed(field));
    }

    #[inline(always)]
    pub(super) fn count(&mut self, role: Role, is_odd: bool) {
        self.roles[role as usize].events += 1;
        self.roles[role as usize].odd += u64::from(is_odd);
    }

    fn add_mixed(&mut self, field: &str) {
        self.mixed_fields.insert(field.to_owned());
        if self.mixed_fields.len() > MOST_WARNED_FIELDS {
            self.mixed_fields.pop_last();
        }
    }

    fn offer(&mut self, named: &str, distance: usize, field: &str) {
        if self.nearest.get(named).is_none_or(|best| (distance, field) < (best.distance, &best.field)) {
            self.nearest.insert(named.to_owned(), Nearest { distance, field: field.to_owned() });
        }
    }
}

/// Version 2 had fewer roles.
fn of_first_roles<'de, D: Deserializer<'de>>(from: D) -> Result<[RoleUse; Role::ALL.len()], D::Error> {
    let stored = Vec::<RoleUse>::deserialize(from)?;
    Ok(std::array::from_fn(|role| stored.get(role).copied().unwrap_or_default()))
}

/// Hears of each field once, when a builder first meets it, so events that bring nothing new cost it nothing.
#[derive(Clone, Default)]
pub struct Lookout {
    /// Without counts, so that it can be added any number of times.
    so_far: Sightings,
    candidates: Vec<String>,
    /// How many of them have been held against the missing fields.
    compared: usize,
    has_news: bool,
    pub has_seen_role: [bool; Role::ALL.len()],
}

impl Lookout {
    pub fn note(&mut self, field: &str, named: &BTreeSet<String>) {
        if named.contains(field) {
            self.so_far.offer(field, 0, field);
            self.has_news = true;
        }
        if !named.is_empty() && self.candidates.len() < MOST_CANDIDATES && field.len() <= LONGEST_CANDIDATE {
            self.candidates.push(field.to_owned());
            self.has_news = true;
        }
    }

    #[cold]
    pub fn note_role(&mut self, role: Role, field: &str, named: &BTreeSet<String>) {
        self.has_seen_role[role as usize] = true;
        self.note(&dotted(field), named);
    }

    pub fn note_mixed(&mut self, field: &str) {
        self.so_far.add_mixed(field);
        self.has_news = true;
    }

    /// Before an event is counted in a run. Each run is told all, since an earlier one may never have been learned from.
    #[inline(always)]
    pub fn report(&mut self, named: &BTreeSet<String>, run: &mut Sightings) {
        if self.has_news || run.events == 0 {
            self.compare(named);
            run.add(&self.so_far);
        }
    }

    /// Only for twice as many missing fields as a warning would name, so that a long list in the settings stays cheap.
    fn compare(&mut self, named: &BTreeSet<String>) {
        let is_missing = |name: &&String| self.so_far.nearest.get(*name).is_none_or(|nearest| nearest.distance > 0);
        for missing in Vec::from_iter(named.iter().filter(is_missing).take(2 * MOST_WARNED_FIELDS)) {
            for field in &self.candidates[self.compared..] {
                self.so_far.offer(missing, distance(missing, field), field);
            }
        }
        (self.compared, self.has_news) = (self.candidates.len(), false);
    }
}

/// A name in another case, or under another parent, is as near as one with a single slip.
fn distance(named: &str, field: &str) -> usize {
    let last = |name: &str| name.rsplit('.').next().unwrap_or_default().to_lowercase();
    if last(named) == last(field) { 1 } else { strsim::osa_distance(named, field) }
}
