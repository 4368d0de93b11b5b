//! Tells the user how the first events are being read.

use std::collections::BTreeSet;

use super::{
    events::Events,
    hints::{is_epoch_time, is_written_time, looks_like_id},
    rejection::quoted,
    roles::Role,
    settings::{InputSettings, Naming, RoleField},
};

/// So many events are looked at for ids and times, and so many such fields are named.
const LOOKED_AT_EVENTS: usize = 100;
const MOST_NAMED_FIELDS: usize = 10;

/// Speaks of each role once, when an event first has it; and once of fields that look like ids or times.
#[derive(Default)]
pub struct Notices {
    untold: Vec<RoleField>,
    events_to_look_at: usize,
    /// The fields that the user has said are numbers.
    numeric: Vec<String>,
}

impl Notices {
    /// For events to learn from.
    pub fn new(mut roles: Vec<RoleField>, input: &InputSettings) -> Self {
        roles.retain(|one| one.role != Role::Label && one.naming != Naming::Unlisted);
        let numeric = input.numeric.iter().map(|field| input.feature_name(field)).collect();
        Self { untold: roles, events_to_look_at: LOOKED_AT_EVENTS, numeric }
    }

    pub fn news(&mut self, events: &Events) -> impl Iterator<Item = String> + use<> {
        self.of_roles(events).into_iter().chain(self.of_ids_and_times(events))
    }

    fn of_roles(&mut self, events: &Events) -> Option<String> {
        let seen = self.untold.extract_if(.., |one| events.sightings().of_role(one.role).events > 0);
        let parts = Vec::from_iter(seen.map(|RoleField { role, field, .. }| {
            format!("{} as the {} (input.{})", quoted(&field), role.name(), role.name())
        }));
        (!parts.is_empty()).then(|| format!("reading {}", parts.join(", ")))
    }

    fn of_ids_and_times(&mut self, events: &Events) -> Option<String> {
        let mut fields = BTreeSet::new();
        for event in events.iter().take(self.events_to_look_at) {
            for feature in event.features {
                let (name, value) = (event.name(feature), feature.value);
                match name.split_once('=') {
                    Some((field, text)) if is_written_time(text) => fields.insert(field),
                    None if self.numeric.iter().any(|field| field == name) => false,
                    None if is_epoch_time(value) || (value > 1.0 && value.fract() == 0.0 && looks_like_id(name)) => {
                        fields.insert(name)
                    }
                    _ => false,
                };
            }
        }
        self.events_to_look_at =
            if fields.is_empty() { self.events_to_look_at.saturating_sub(events.len()) } else { 0 };
        let named = Vec::from_iter(fields.into_iter().take(MOST_NAMED_FIELDS).map(quoted)).join(", ");
        (!named.is_empty()).then(|| {
            format!("these look like ids or times, but are read as ordinary features: {named}; passglm init writes settings that suit them")
        })
    }
}
