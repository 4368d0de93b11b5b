//! Tells the user how the first events are being read.

use std::collections::BTreeSet;

use super::{
    copies::Copies,
    hints::{looks_like_id, names_time, words_of},
    sample::Survey,
};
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
    told_encoded: BTreeSet<String>,
    /// `None` if the settings say where the features are.
    told_beside: Option<BTreeSet<String>>,
    /// Those that may name an event. `None` once copies have been told of, or where they are dropped.
    id_fields: Option<Vec<String>>,
    copies: Copies,
}

impl Notices {
    /// For events to learn from.
    pub fn new(mut roles: Vec<RoleField>, input: &InputSettings, transform: &TransformSettings) -> Self {
        roles.retain(|one| one.role != Role::Label && one.naming != Naming::Unlisted);
        let listed = input.numeric.iter().chain(&input.categorical).map(|field| input.feature_name(field));
        let settled = listed.chain(transform.made_fields(input)).collect();
        let (told_beside, id_fields) =
            (input.features.is_none().then(BTreeSet::new), input.copied.is_none().then(Vec::new));
        Self { untold: roles, events_to_look_at: LOOKED_AT_EVENTS, settled, told_beside, id_fields, ..Self::default() }
    }

    pub fn news(&mut self, events: &Events) -> impl Iterator<Item = String> + use<> {
        let first = [self.of_roles(events), self.of_fields_beside(events)];
        first.into_iter().flatten().chain(self.of_fields(events)).chain(self.of_copies(events))
    }

    fn of_fields_beside(&mut self, events: &Events) -> Option<String> {
        let may_matter =
            |field: &&String| !looks_like_id(field) && !words_of(field).iter().any(|word| names_time(word));
        let named = list_new(
            self.told_beside.as_mut()?,
            events.sightings().beside_features.iter().filter(may_matter).collect(),
        )?;
        Some(format!(
            "these lie beside \"x\", which holds the features, and so are left out: {named}; to learn from them, move them \
             there, or set input.features = \"\""
        ))
    }

    fn of_copies(&mut self, events: &Events) -> Option<String> {
        self.id_fields.as_ref()?.first().filter(|_| events.have(Role::Time))?;
        self.copies.enter(events);
        let id = quoted(&self.id_fields.take_if(|_| self.copies.are_many())?[0]);
        Some(format!(
            "many events come twice, with the same {id}, time and contents, and each counts twice; fit --deduplicate {id} \
             drops the copies, and under a join so does join.deduplicate"
        ))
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
        let vectors = Vec::from_iter(self.survey.spark_vectors().map(String::from));
        let decimals = self
            .survey
            .fields
            .iter()
            .filter(|(path, field)| field.has_encoded_decimals() && !self.settled.contains(*path));
        let encoded = decimals.map(|(path, _)| path).chain(&vectors).collect();
        let of_encoded = list_new(&mut self.told_encoded, encoded).map(|named| {
            format!(
                "these look like Spark's vectors or Kafka Connect's decimals, but are not read as numbers: {named}; passglm \
                 init says how they can be"
            )
        });
        if let Some(ids) = &mut self.id_fields {
            let fields = self.survey.fields.iter().filter(|(path, field)| field.may_name_events(path));
            *ids = fields.map(|(path, _)| path.clone()).collect();
            ids.sort_by_key(|path| (!looks_like_id(path), std::cmp::Reverse(self.survey.fields[path].texts.len())));
        }
        if self.events_to_look_at == 0 {
            self.survey = Survey::default();
        }
        [of_ids, of_amounts, of_encoded].into_iter().flatten().collect()
    }
}

/// `None` if all of them have been `told`, or enough others.
fn list_new(told: &mut BTreeSet<String>, fields: Vec<&String>) -> Option<String> {
    let room = MOST_NAMED_FIELDS.saturating_sub(told.len());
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
        assert!(notices.news(&events).all(|news| news.contains("come twice")));
        assert_eq!(notices.news(&events).count(), 0);
    }
}
