//! Tells the user how the first events are being read.

use std::collections::BTreeSet;

use super::{
    events::Events,
    hints::{is_epoch_time, is_written_time, looks_like_id},
    quoted_numbers::QuotedNumbers,
    rejection::quoted,
    roles::Role,
    settings::{InputSettings, Naming, RoleField},
    transform,
};

/// So many events are looked at for fields that may be misread, and so many of each kind are named.
const LOOKED_AT_EVENTS: usize = 100;
const MOST_NAMED_FIELDS: usize = 10;

/// Speaks of each role once, when an event first has it; and once of each field that may be misread.
#[derive(Default)]
pub struct Notices {
    untold: Vec<RoleField>,
    events_to_look_at: usize,
    /// The fields that the user has said are numbers.
    numeric: Vec<String>,
    quoted_numbers: QuotedNumbers,
    told_ids: Told,
    told_amounts: Told,
}

impl Notices {
    /// For events to learn from.
    pub fn new(mut roles: Vec<RoleField>, input: &InputSettings) -> Self {
        roles.retain(|one| one.role != Role::Label && one.naming != Naming::Unlisted);
        let numeric = input.numeric.iter().map(|field| input.feature_name(field)).collect();
        let quoted_numbers = QuotedNumbers::new(input.categorical.iter().map(|field| input.feature_name(field)));
        Self { untold: roles, events_to_look_at: LOOKED_AT_EVENTS, numeric, quoted_numbers, ..Self::default() }
    }

    pub fn news(&mut self, events: &Events) -> impl Iterator<Item = String> + use<> {
        self.of_roles(events).into_iter().chain(self.of_fields(events))
    }

    fn of_roles(&mut self, events: &Events) -> Option<String> {
        let seen = self.untold.extract_if(.., |one| events.sightings().of_role(one.role).events > 0);
        let parts = Vec::from_iter(seen.map(|RoleField { role, field, .. }| {
            format!("{} as the {} (input.{})", quoted(&field), role.name(), role.name())
        }));
        (!parts.is_empty()).then(|| format!("reading {}", parts.join(", ")))
    }

    /// Takes in the first events, and says what it has found in them and not yet said.
    fn of_fields(&mut self, events: &Events) -> Vec<String> {
        if self.events_to_look_at == 0 {
            return Vec::new();
        }
        let mut ids_and_times = BTreeSet::new();
        for event in events.iter().take(self.events_to_look_at) {
            for feature in event.features {
                let (name, value) = (event.name(feature).field(), feature.value);
                match event.name(feature).value().map(|text| (name, text)) {
                    Some((field, text)) if is_written_time(text) => ids_and_times.extend([field]),
                    Some((field, _)) if transform::makes_field(field) => {}
                    Some((field, text)) => self.quoted_numbers.note(field, text),
                    None if self.numeric.iter().any(|field| field == name) => {}
                    None if is_epoch_time(value) || (value > 1.0 && value.fract() == 0.0 && looks_like_id(name)) => {
                        ids_and_times.insert(name);
                    }
                    None => {}
                }
            }
        }
        self.events_to_look_at = self.events_to_look_at.saturating_sub(events.len());
        let of_ids = self.told_ids.list_new(ids_and_times.into_iter()).map(|named| {
            format!(
                "these look like ids or times, but are read as ordinary features: {named}; passglm init writes settings \
                 that suit them"
            )
        });
        let of_amounts = self.told_amounts.list_new(self.quoted_numbers.amounts()).map(|named| {
            format!(
                "these hold numbers as text, so each value is read as a category: {named}; list any amounts among them in \
                 input.numeric, and the rest in input.categorical"
            )
        });
        of_ids.into_iter().chain(of_amounts).collect()
    }
}

/// The fields that a notice has named.
#[derive(Default)]
struct Told(BTreeSet<String>);

impl Told {
    /// `None` if all of them have been named, or enough others.
    fn list_new<'a>(&mut self, fields: impl Iterator<Item = &'a str>) -> Option<String> {
        let room = MOST_NAMED_FIELDS - self.0.len();
        let new = Vec::from_iter(fields.filter(|field| self.0.insert((*field).to_owned())).take(room).map(quoted));
        (!new.is_empty()).then(|| new.join(", "))
    }
}
