//! The `[input]` settings.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    reading::Reading,
    roles::Role,
    values::{Condition, Values},
};
use crate::input::spelling::Spelling;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    /// A field name, or a JSON pointer.
    pub label: String,
    /// If any, the values of the label that count as 1. The `negative` ones count as 0, or all others if there are none.
    pub positive: Values,
    pub negative: Values,
    /// The label of an event that has none.
    pub default_label: Option<f64>,
    /// Only events that have one of these values in each of these fields are learned.
    pub filter: Condition,
    pub skip: Vec<SkipSettings>,
    /// The list that holds a message's events.
    pub events: String,
    /// Strings that hold JSON.
    pub json: Vec<String>,
    /// Lists of keys and values.
    pub pairs: Vec<String>,
    /// The fields that a message's key and its headers become.
    pub key: String,
    pub headers: String,
    /// The fields that have the other roles. Unless one is set, a field of the role's usual name has it; `""` is none.
    pub features: Option<String>,
    pub weight: Option<String>,
    pub offset: Option<String>,
    pub exposure: Option<String>,
    pub trials: Option<String>,
    pub time: Option<String>,
    /// These two have their usual names only if there is an `action`.
    pub probability: Option<String>,
    pub candidates: Option<String>,
    /// The fields that are chosen.
    pub action: Vec<String>,
    /// A field whose text each event keeps, to be shown beside its forecast. It is no setting of the user's.
    #[serde(skip)]
    pub copied: Option<String>,
    /// How a fitted model has learned each field. It is no setting of the user's either.
    #[serde(skip)]
    pub learned: BTreeMap<String, Reading>,
    /// Unless this is set, a new model unifies the spellings of a value, and a stored one goes on as it was.
    pub spelling: Option<Spelling>,
    /// Fields that hold Spark's vectors.
    pub vectors: Vec<String>,
    /// The field that holds Kafka Connect's schema of the field `payload` beside it.
    pub connect_schema: String,
    /// Numeric fields that are really ids.
    pub categorical: Vec<String>,
    /// Fields whose text is read as a number.
    pub numeric: Vec<String>,
    /// Fields that give no features.
    pub ignore: Vec<String>,
    /// If any, the only fields that give features.
    pub fields: Vec<String>,
    /// The share of the events without a click that the producer kept.
    pub negative_rate: f64,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            label: "y".into(),
            positive: Values::default(),
            negative: Values::default(),
            default_label: None,
            filter: Condition::new(),
            skip: Vec::new(),
            events: String::new(),
            json: Vec::new(),
            pairs: Vec::new(),
            key: String::new(),
            headers: String::new(),
            features: None,
            weight: None,
            offset: None,
            exposure: None,
            trials: None,
            time: None,
            probability: None,
            candidates: None,
            action: Vec::new(),
            copied: None,
            learned: BTreeMap::new(),
            spelling: None,
            vectors: Vec::new(),
            connect_schema: String::new(),
            categorical: Vec::new(),
            numeric: Vec::new(),
            ignore: Vec::new(),
            fields: Vec::new(),
            negative_rate: 1.0,
        }
    }
}

/// One rule of `input.skip`. It skips the events that meet all that it sets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SkipSettings {
    /// Event times, written as in an event. Both are included.
    pub from: Option<Value>,
    pub to: Option<Value>,
    pub partition: Option<i32>,
    /// The first and the last.
    pub offsets: Option<[i64; 2]>,
    /// Whether those two are of `join.clicks_topic`, and not of `kafka.topic`.
    pub clicks_topic: bool,
    #[serde(rename = "where")]
    pub condition: Condition,
}

/// The field that has a role.
#[derive(Clone)]
pub struct RoleField {
    pub role: Role,
    /// A name, or a JSON pointer.
    pub field: String,
    pub naming: Naming,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    /// The role's own setting names it.
    Given,
    Usual,
    /// It has the usual name, but `input.fields` leaves it out. It is only counted, so that the user can be told.
    Unlisted,
}

impl InputSettings {
    /// The label's comes first. Only the binary families have trials.
    pub fn role_fields(&self, has_trials: bool) -> Vec<RoleField> {
        let mut all = Vec::new();
        for role in Role::ALL {
            let (field, naming) = match self.setting(role) {
                Some(field) => (field, Some(Naming::Given).filter(|_| !field.is_empty())),
                None => (role.usual_field(), self.usual_naming(role).filter(|_| has_trials || role != Role::Trials)),
            };
            all.extend(naming.map(|naming| RoleField { role, field: field.to_owned(), naming }));
        }
        all
    }

    #[inline]
    pub fn spelling(&self) -> Spelling {
        self.spelling.unwrap_or_default()
    }

    /// A field as its features are named: `a.b` for `/a/b`, and `site` for `/x/site`.
    pub fn feature_name(&self, field: &str) -> String {
        let name = dotted(field);
        let holder = match &self.features {
            Some(holder) => dotted(holder),
            None if field.starts_with('/') => Role::Features.usual_field().to_owned(),
            None => return name,
        };
        name.strip_prefix(&format!("{holder}.")).filter(|_| !holder.is_empty()).unwrap_or(&name).to_owned()
    }

    /// The field whose values a role takes, if any.
    pub fn field_with(&self, role: Role) -> Option<String> {
        let found = self.role_fields(true).into_iter().find(|one| one.role == role && one.naming != Naming::Unlisted);
        found.map(|one| one.field)
    }

    /// Only what shapes and filters messages. No field has a role.
    pub fn for_survey(&self) -> Self {
        let Self { filter, events, json, pairs, vectors, connect_schema, key, headers, ignore, spelling, .. } =
            self.clone();
        let shaped = Self { events, json, pairs, vectors, connect_schema, key, headers, ..Self::default() };
        let mut survey = Self { filter, ignore, spelling, label: "\0".into(), ..shaped };
        Role::OPTIONAL.iter().for_each(|&role| survey.set(role, String::new()));
        survey
    }

    /// The same settings with every role spelled out.
    pub fn with_roles_resolved(&self) -> Self {
        let mut resolved = self.clone();
        for &role in Role::OPTIONAL {
            resolved.set(role, self.field_with(role).unwrap_or_default());
        }
        resolved
    }

    /// Keeps the roles that `input.ignore` and `input.fields` would stop, as they did not in format 1.
    pub fn keep_usual_roles(&mut self, has_trials: bool) {
        let unlisted = Self { ignore: Vec::new(), fields: Vec::new(), ..self.clone() };
        for RoleField { role, field, .. } in unlisted.role_fields(has_trials) {
            if self.field_with(role).is_none() {
                self.set(role, field);
            }
        }
    }

    /// Goes on with the roles that `earlier` has [kept](Self::keep_usual_roles), unless they are set here.
    pub fn inherit_roles(&mut self, earlier: &Self) {
        for &role in Role::OPTIONAL {
            let is_stopped = self.setting(role).is_none() && self.field_with(role).is_none();
            if is_stopped && earlier.setting(role) == Some(role.usual_field()) {
                self.set(role, role.usual_field().to_owned());
            }
        }
    }

    /// `None` if a field of the role's usual name is an ordinary one.
    fn usual_naming(&self, role: Role) -> Option<Naming> {
        let usual = role.usual_field();
        let is_in = |list: &[String]| list.iter().any(|field| dotted(field) == usual);
        let leads_through = |field: &str| match &path_of(field)[..] {
            [only] => only == usual,
            // The label may lie among the features.
            path => path[0] == usual && role != Role::Features,
        };
        let is_taken = Role::ALL.into_iter().filter_map(|other| self.setting(other)).any(leads_through);
        let is_of_choice = matches!(role, Role::Probability | Role::Candidates);
        if is_taken || is_in(&self.ignore) || is_in(&self.fields) || (is_of_choice && self.action.is_empty()) {
            None
        } else if self.fields.is_empty() || is_of_choice || matches!(role, Role::Features | Role::Time) {
            Some(Naming::Usual)
        } else {
            Some(Naming::Unlisted)
        }
    }

    fn setting(&self, role: Role) -> Option<&str> {
        match role {
            Role::Label => Some(&self.label),
            Role::Features => self.features.as_deref(),
            Role::Weight => self.weight.as_deref(),
            Role::Offset => self.offset.as_deref(),
            Role::Exposure => self.exposure.as_deref(),
            Role::Trials => self.trials.as_deref(),
            Role::Time => self.time.as_deref(),
            Role::Probability => self.probability.as_deref(),
            Role::Candidates => self.candidates.as_deref(),
        }
    }

    fn set(&mut self, role: Role, field: String) {
        match role {
            Role::Label => self.label = field,
            Role::Features => self.features = Some(field),
            Role::Weight => self.weight = Some(field),
            Role::Offset => self.offset = Some(field),
            Role::Exposure => self.exposure = Some(field),
            Role::Trials => self.trials = Some(field),
            Role::Time => self.time = Some(field),
            Role::Probability => self.probability = Some(field),
            Role::Candidates => self.candidates = Some(field),
        }
    }
}

/// The keys that lead to a field that is given as a name or a JSON pointer.
pub fn path_of(field: &str) -> Vec<String> {
    match field.strip_prefix('/') {
        Some(pointer) => pointer.split('/').map(|key| key.replace("~1", "/").replace("~0", "~")).collect(),
        None => vec![field.to_owned()],
    }
}

/// `a.b` for `/a/b`.
pub fn dotted(field: &str) -> String {
    path_of(field).join(".")
}
