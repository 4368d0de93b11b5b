//! Tells the user how the first events are being read.

use std::collections::BTreeSet;

use super::{hints::looks_like_id, sample::Survey};
use crate::input::event::{Events, InputSettings, Naming, Role, RoleField, TransformSettings, quoted};

/// So many events are looked at for fields that may be misread, and so many of each kind are named.
const LOOKED_AT_EVENTS: usize = 100;
const MOST_NAMED_FIELDS: usize = 10;

/// Speaks of each role once, when an event first has it; and once of each field that may be misread.
#[derive(Default)]
pub struct Notices {
    untold: Vec<RoleField>,
    events_to_look_at: usize,
    survey: Survey,
    /// The fields of which the settings say what they are.
    settled: BTreeSet<String>,
    /// The fields that each notice has named.
    told_ids: BTreeSet<String>,
    told_amounts: BTreeSet<String>,
}

impl Notices {
    /// For events to learn from.
    pub fn new(mut roles: Vec<RoleField>, input: &InputSettings, transform: &TransformSettings) -> Self {
        roles.retain(|one| one.role != Role::Label && one.naming != Naming::Unlisted);
        let listed = input.numeric.iter().chain(&input.categorical).map(|field| input.feature_name(field));
        let settled = listed.chain(transform.made_fields(input)).collect();
        Self { untold: roles, events_to_look_at: LOOKED_AT_EVENTS, settled, ..Self::default() }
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
        if self.events_to_look_at.min(events.len()) == 0 {
            return Vec::new();
        }
        events.iter().take(self.events_to_look_at).for_each(|event| self.survey.add_event(event));
        self.events_to_look_at = self.events_to_look_at.saturating_sub(events.len());
        let (mut ids_and_times, mut amounts) = (Vec::new(), Vec::new());
        for (path, field) in self.survey.fields.iter().filter(|(path, _)| !self.settled.contains(*path)) {
            if field.has_time() || (!field.numbers.is_empty() && looks_like_id(path) && field.may_be_codes()) {
                ids_and_times.push(path);
            } else if field.has_quoted_amounts(path) {
                amounts.push(path);
            }
        }
        let of_ids = list_new(&mut self.told_ids, ids_and_times).map(|named| {
            format!(
                "these look like ids or times, but are read as ordinary features: {named}; passglm init writes settings \
                 that suit them"
            )
        });
        let of_amounts = list_new(&mut self.told_amounts, amounts).map(|named| {
            format!(
                "these hold numbers as text, so each value is read as a category: {named}; list any amounts among them in \
                 input.numeric, and the rest in input.categorical"
            )
        });
        if self.events_to_look_at == 0 {
            self.survey = Survey::default();
        }
        of_ids.into_iter().chain(of_amounts).collect()
    }
}

/// `None` if all of them have been `told`, or enough others.
fn list_new(told: &mut BTreeSet<String>, fields: Vec<&String>) -> Option<String> {
    let room = MOST_NAMED_FIELDS - told.len();
    let untold = fields.into_iter().filter(|&field| told.insert(field.clone()));
    let new = Vec::from_iter(untold.take(room).map(|field| quoted(field)));
    (!new.is_empty()).then(|| new.join(", "))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{model::spec::Spec, testing};

    #[test]
    fn ids_times_and_amounts_are_named_unless_the_settings_say_what_they_are() {
        let event = |at: u64| {
            let (text, price) = (at.to_string(), ["3.50", ""][at as usize % 2]);
            json!({
                "age": text, "price": price, "a*b": text, "user_id": text, "size": text, "slot": (at % 3).to_string(),
                "model": if at == 9 { "XL" } else { &text }, "app.version": "2.10", "limit": "inf",
                "ad_id": at, "has_id": at % 2, "sent": 1_700_000_000 + at, "ts": 1_700_000_000 + 3600 * at, "y": 1,
            })
        };
        let settings = testing::settings(
            "input.categorical = ['size']\ntransform = {hour = ['ts'], crosses = [['age', 'has_id']]}",
        );
        let mut notices = Notices::new(Vec::new(), &settings.input, &settings.transform);
        let events =
            testing::events(&Spec::new(settings).unwrap(), &Vec::from_iter((0..20).map(|at| event(at).to_string())));
        let named = Vec::from_iter(notices.news(&events).map(|news| news.split([':', ';']).nth(1).unwrap().to_owned()));
        assert_eq!(named, [r#" "ad_id", "sent""#, r#" "a*b", "age", "price""#]);
        assert_eq!(notices.news(&events).count(), 0);
    }
}
