//! Gives an event the shape of plain nested objects, where the settings say that it has another.

use serde_json::{Map, Value};

use super::encodings::{decode_decimals, of_spark_vector};
use crate::input::event::{InputSettings, Reason, Rejection, Role, dotted, path_of, quoted};

/// What the two members of a pair may be called.
pub const KEY_NAMES: [&str; 3] = ["key", "name", "k"];
pub const VALUE_NAMES: [&str; 3] = ["value", "val", "v"];

/// For one message.
const MOST_COPIED_BYTES: usize = 16 << 20;

/// What a Kafka message has beside its value, as far as the settings ask for it.
#[derive(Default)]
pub struct Attached {
    pub key: Option<Value>,
    pub headers: Option<Value>,
}

/// All paths have dots, and start at the top of an event.
pub struct Shapes {
    events: Option<String>,
    json: Vec<String>,
    pairs: Vec<String>,
    vectors: Vec<String>,
    connect_schema: String,
    key: Vec<String>,
    headers: Vec<String>,
}

impl Shapes {
    /// `None` if events are taken as they come.
    pub fn new(settings: &InputSettings) -> Option<Self> {
        let InputSettings { events, json, pairs, vectors, connect_schema, key, headers, .. } = settings;
        let has_no_list = [json, pairs, vectors].iter().all(|fields| fields.is_empty());
        if has_no_list && [events, connect_schema, key, headers].iter().all(|field| field.is_empty()) {
            return None;
        }
        // A field among the features may be named as they are, without the field that holds them.
        let holder = settings.field_with(Role::Features).map(|field| dotted(&field));
        let paths = |fields: &[String]| {
            let mut paths = Vec::from_iter(fields.iter().map(|field| dotted(field)));
            let inner = Vec::from_iter(
                holder.iter().flat_map(|holder| paths.iter().map(move |path| format!("{holder}.{path}"))),
            );
            paths.extend(inner);
            // What lies inside a field can be found only once that has been opened.
            paths.sort_by_key(String::len);
            paths
        };
        let keys = |field: &str| {
            if field.starts_with('/') { path_of(field) } else { field.split('.').map(String::from).collect() }
        };
        let events = Some(dotted(events)).filter(|path| !path.is_empty());
        Some(Self {
            events,
            json: paths(json),
            pairs: paths(pairs),
            vectors: paths(vectors),
            connect_schema: connect_schema.clone(),
            key: keys(key),
            headers: keys(headers),
        })
    }

    /// The items of the list that `input.events` names, each with the other fields of the message. A message without
    /// that field is an event itself. `copied` counts the bytes of those fields.
    pub fn events_of(&self, mut message: Value, copied: &mut usize) -> Result<Vec<Value>, Rejection> {
        let Some(path) = &self.events else { return Ok(vec![message]) };
        self.open_json(&mut message);
        let mut lists = Vec::new();
        visit(&mut message, path, &mut |list| lists.push(list.take()));
        let mut has_list = !lists.is_empty();
        for (end, _) in path.match_indices('.') {
            visit(&mut message, &path[..end], &mut |holder| has_list |= is_empty(holder));
        }
        let mut events = Vec::new();
        for list in lists.into_iter().filter(|list| !is_empty(list)) {
            match list {
                Value::Array(items) => events.extend(items),
                // Some producers write a list of one as its item.
                Value::Object(_) => events.push(list),
                _ => {
                    let (path, found) = (quoted(path), quoted(&list.to_string()));
                    let problem =
                        format!("the field {path} must be a list, since input.events names it, but is {found}");
                    return Err(Rejection::malformed(problem));
                }
            }
        }
        let Some(shared) = message.as_object().filter(|_| has_list) else { return Ok(vec![message]) };
        *copied += events.len() * message.to_string().len();
        if *copied > MOST_COPIED_BYTES {
            let problem = format!(
                "the fields beside input.events, once for each event, are longer than {MOST_COPIED_BYTES} bytes"
            );
            return Err(Rejection::new(Reason::TooLarge, problem));
        }
        for fields in events.iter_mut().filter_map(Value::as_object_mut) {
            for (key, value) in shared {
                fields.entry(key).or_insert_with(|| value.clone());
            }
        }
        Ok(events)
    }

    pub fn reshape(&self, event: &mut Value, attached: &Attached) {
        for (path, value) in [(&self.key, &attached.key), (&self.headers, &attached.headers)] {
            if let Some(value) = value {
                insert(event, path, value.clone());
            }
        }
        if let Some(schema) =
            event.get_mut(&self.connect_schema).filter(|_| !self.connect_schema.is_empty()).map(Value::take)
        {
            event.get_mut("payload").into_iter().for_each(|payload| decode_decimals(&schema, payload));
        }
        self.open_json(event);
        for path in &self.vectors {
            visit(event, path, &mut |field| *field = of_spark_vector(field).unwrap_or_else(|| field.take()));
        }
        for path in &self.pairs {
            visit(event, path, &mut |list| {
                if let Some(object) =
                    list.as_array().and_then(|items| items.iter().map(pair).collect::<Option<Map<_, _>>>())
                {
                    *list = object.into();
                }
            });
        }
    }

    /// A string that holds no object or list stays as it is.
    fn open_json(&self, event: &mut Value) {
        for path in &self.json {
            visit(event, path, &mut |field| {
                let text = field.as_str().filter(|text| text.trim_start().starts_with(['{', '[']));
                if let Some(inner) = text.and_then(|text| serde_json::from_str(text).ok()) {
                    *field = inner;
                }
            });
        }
    }
}

/// Producers write an empty list in all of these ways.
fn is_empty(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(Vec::is_empty) || value.as_object().is_some_and(Map::is_empty)
}

/// Calls `change` with each value at this path, which leads through every item of a list.
fn visit(value: &mut Value, path: &str, change: &mut impl FnMut(&mut Value)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| visit(item, path, change)),
        Value::Object(fields) => {
            for (key, field) in fields {
                match path.strip_prefix(key.as_str()) {
                    Some("") => change(field),
                    Some(rest) if rest.starts_with('.') => visit(field, &rest[1..], change),
                    _ => {}
                }
            }
        }
        _ => {}
    }
}

fn insert(event: &mut Value, path: &[String], value: Value) {
    let (Some(fields), Some((key, rest))) = (event.as_object_mut(), path.split_first()) else { return };
    if rest.is_empty() {
        fields.insert(key.clone(), value);
    } else {
        insert(fields.entry(key.as_str()).or_insert_with(|| Map::new().into()), rest, value);
    }
}

/// From `{"key": "ad", "value": 7}` or `["ad", 7]`.
fn pair(item: &Value) -> Option<(String, Value)> {
    let member = |names: [&str; 3]| {
        let fields = item.as_object()?;
        names
            .iter()
            .find_map(|name| fields.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)))
            .map(|(_, value)| value)
    };
    let (key, value) = match item.as_array().map(Vec::as_slice) {
        Some([key, value]) => (key, value),
        _ => (member(KEY_NAMES)?, member(VALUE_NAMES).unwrap_or(&Value::Null)),
    };
    Some((key.as_str().map_or_else(|| key.to_string(), String::from), unwrapped(value)))
}

/// The value of `{"stringValue": "a"}`, or of `{"string_value": null, "int_value": "7"}`.
fn unwrapped(value: &Value) -> Value {
    let is_type = |key: &String| key.to_ascii_lowercase().ends_with("value");
    let Some(types) = value.as_object().filter(|fields| fields.keys().all(is_type)) else { return value.clone() };
    match types.iter().find(|(_, inner)| !inner.is_null()) {
        // Protobuf's JSON puts 64-bit numbers in quotes.
        Some((name, Value::String(text))) if name.starts_with("int") => {
            text.parse::<i64>().map_or(Value::Null, Value::from)
        }
        Some((_, inner)) => inner.clone(),
        None => Value::Null,
    }
}
