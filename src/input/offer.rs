//! A visitor and the candidates to choose among, and the events that they make together.

use serde_json::{Map, Value};

use crate::input::event::{InputSettings, JoinSettings, Reason, Rejection, Role, path_of, quoted};

/// Ten times what a ranking stage is usually given.
pub const MOST_CANDIDATES: usize = 1000;
/// What a click on a candidate is worth. It is no feature, unless it is the action.
const VALUE: &str = "value";

type Object = Map<String, Value>;

pub struct Offer {
    /// The request's other keys, such as its time.
    rest: Object,
    visitor: Object,
    /// As they were given.
    listed: Vec<Value>,
    pub candidates: Vec<Candidate>,
}

pub struct Candidate {
    pub fields: Object,
    pub value: Option<f64>,
}

impl Candidate {
    pub fn read(given: &Value, input: &InputSettings) -> Result<Self, String> {
        let mut fields = given.as_object().ok_or(r#"must be an object, such as {"ad": "A"}"#)?.clone();
        let is_action = input.action.iter().any(|field| input.feature_name(field) == VALUE);
        let value = match if is_action { None } else { fields.remove(VALUE) } {
            None | Some(Value::Null) => None,
            Some(value) => Some(value.as_f64().ok_or("has a value that is no number")?),
        };
        Ok(Self { fields, value })
    }
}

impl Offer {
    pub fn read(request: &[u8], input: &InputSettings) -> Result<Self, Rejection> {
        const SHAPE: &str =
            r#"a request must be like {"x": {"device": "phone"}, "candidates": [{"ad": "A"}, {"ad": "B"}]}"#;
        let mut rest: Object =
            serde_json::from_slice(request).map_err(|error| Rejection::malformed(format!("{SHAPE}: {error}")))?;
        let (visitor, listed) = match (rest.remove("x"), rest.remove("candidates")) {
            (Some(Value::Object(visitor)), Some(Value::Array(listed))) => (visitor, listed),
            (None, Some(Value::Array(listed))) => (Object::new(), listed),
            _ => return Err(Rejection::malformed(SHAPE)),
        };
        if !(1..=MOST_CANDIDATES).contains(&listed.len()) {
            let reason = if listed.is_empty() { Reason::BadField } else { Reason::TooLarge };
            let message = format!("a request needs 1 to {MOST_CANDIDATES} candidates, not {}", listed.len());
            return Err(Rejection::new(reason, message));
        }
        let refuse =
            |index: usize, problem: &str| Rejection::new(Reason::BadField, format!("candidate {index} {problem}"));
        let read = |(index, given)| Candidate::read(given, input).map_err(|problem| refuse(index, &problem));
        let candidates = listed.iter().enumerate().map(read).collect::<Result<Vec<_>, _>>()?;
        let lacking = candidates.iter().position(|candidate| candidate.value.is_none());
        if let Some(index) = lacking.filter(|_| candidates.iter().any(|candidate| candidate.value.is_some())) {
            return Err(refuse(index, "has no value, though others have"));
        }
        Ok(Self { rest, visitor, listed, candidates })
    }

    /// The request's other keys, unless the visitor has one of that name too.
    pub fn keys_beside_visitor(&self) -> impl Iterator<Item = &String> {
        self.rest.keys().filter(|key| !self.visitor.contains_key(*key))
    }

    /// The visitor with one candidate, whose fields prevail.
    pub fn event(&self, index: usize, input: &InputSettings) -> Object {
        let mut features = self.visitor.clone();
        lay_over(&mut features, self.candidates[index].fields.clone());
        with_features(self.rest.clone(), features, input)
    }

    /// That event as it is to be published, and its id. It gets `new_id` and `now` unless the request had its own.
    pub fn into_impression(
        self,
        (index, probability): (usize, f64),
        (new_id, now): (String, f64),
        input: &InputSettings,
        join: &JoinSettings,
    ) -> Result<(Value, Value), Rejection> {
        let mut event = Value::from(self.event(index, input));
        for (role, value) in [(Role::Probability, probability.into()), (Role::Candidates, self.listed.into())] {
            if let Some(field) = input.field_with(role) {
                *place_of(&mut event, &field) = value;
            }
        }
        let mut fill = |field: &str, value: Value| {
            let place = place_of(&mut event, field);
            if place.is_null() {
                *place = value;
            }
            place.clone()
        };
        if let Some(field) = input.field_with(Role::Time) {
            fill(&field, (now as i64).into());
        }
        for (field, values) in join.impression.iter().chain(&input.filter) {
            fill(field, values.texts().first().cloned().into());
        }
        let id = match &join.key[..] {
            [key] => fill(key, new_id.into()),
            // Where every field is a feature, an id would be one too.
            [] if input.field_with(Role::Features).is_none() => new_id.into(),
            [] => fill("id", new_id.into()),
            keys => {
                let parts = Vec::from_iter(keys.iter().map(|key| fill(key, Value::Null)));
                if let Some(at) = parts.iter().position(Value::is_null) {
                    let message =
                        format!("join.key has several fields, so the request must give {}", quoted(&keys[at]));
                    return Err(Rejection::new(Reason::BadField, message));
                }
                parts.into()
            }
        };
        Ok((id, event))
    }
}

/// Puts these fields where the settings look for features.
pub fn with_features(mut event: Object, features: Object, input: &InputSettings) -> Object {
    let holder = input.field_with(Role::Features).map(|field| path_of(&field)).unwrap_or_default();
    lay_over(&mut event, holder.into_iter().rfold(features, |inner, key| Object::from_iter([(key, inner.into())])));
    event
}

/// The candidates that a logged event lists.
pub fn listed_in<'a>(event: &'a Value, input: &InputSettings) -> Option<&'a Vec<Value>> {
    let field = input.field_with(Role::Candidates)?;
    let at = |path: Vec<String>| path.iter().try_fold(event, |value, key| value.get(key));
    at(path_of(&field)).or_else(|| at(keys_of(&field)))?.as_array()
}

fn lay_over(base: &mut Object, top: Object) {
    for (key, value) in top {
        match (base.get_mut(&key), value) {
            (Some(Value::Object(base)), Value::Object(top)) => lay_over(base, top),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

/// `a.b` is the key b of the object a.
fn keys_of(field: &str) -> Vec<String> {
    if field.starts_with('/') { path_of(field) } else { field.split('.').map(String::from).collect() }
}

/// Null if the field is new. Whatever is in the way becomes an object.
fn place_of<'a>(event: &'a mut Value, field: &str) -> &'a mut Value {
    let keys = if event.get(field).is_some() { vec![field.to_owned()] } else { keys_of(field) };
    keys.into_iter().fold(event, |value, key| {
        if !value.is_object() {
            *value = Object::new().into();
        }
        &mut value[key]
    })
}
