//! Finds what must be settled before the fields can be seen: JSON in strings, lists of pairs, batches of events, and a
//! database's changes.

use serde_json::json;

use super::{label, proposal::Proposal};
use crate::{
    base::setting::SettingError,
    config::Config,
    input::{
        decode::{CONNECT_DECIMAL, KEY_NAMES, VALUE_NAMES, VARIABLE_DECIMAL},
        event::{InputSettings, dotted, quoted},
        survey::{Field, Survey},
    },
};

/// A row is created, or read for a snapshot. The others update, delete and truncate.
const NEW_ROWS: [&str; 2] = ["c", "r"];
const OPERATIONS: [&str; 5] = ["c", "r", "u", "d", "t"];

/// Enters what it finds in both `input` and the proposal. Says whether there was anything.
pub fn find(survey: &Survey, input: &mut InputSettings, proposal: &mut Proposal<'_>) -> bool {
    if let Some(list) = batch(survey, input).filter(|_| input.events.is_empty()) {
        proposal.tell(&list, "a list whose items each have a label", "each item is an event");
        proposal.set("input.events", list.as_str(), "each of its items is an event");
        input.events = list;
        return true;
    }
    let is_decimal =
        |field: &Field| [CONNECT_DECIMAL, VARIABLE_DECIMAL].iter().any(|name| field.texts.contains_key(*name));
    if survey.fields.iter().any(|(path, field)| path.starts_with("schema.") && is_decimal(field))
        && input.connect_schema.is_empty()
    {
        proposal.tell("schema", "Kafka Connect's schema, with decimals", "they are read as numbers");
        proposal.set("input.connect_schema", "schema", "it says how the payload's decimals are written");
        input.connect_schema = "schema".into();
        return true;
    }
    let opened = |input: &InputSettings| input.json.len() + input.pairs.len() + input.vectors.len();
    let before = opened(input);
    for vector in Vec::from_iter(survey.spark_vectors().filter(|vector| !input.vectors.iter().any(|own| own == vector)))
    {
        proposal.tell(vector, "a vector of Spark's", "it is read as numbers");
        proposal.list("input.vectors", vector, "a vector of Spark's");
        input.vectors.push(vector.to_owned());
    }
    for (path, field) in &survey.fields {
        let with_json = field.count_texts(|text| text.starts_with("{\"") || text.starts_with("[{"));
        if 2 * with_json > field.cells() && !input.json.contains(path) {
            proposal.tell(path, "JSON in a string", "it is opened");
            proposal.list("input.json", path, "JSON in a string");
            input.json.push(path.clone());
        }
        if let Some(list) = list_of_pairs(survey, path).filter(|list| !input.pairs.iter().any(|own| own == list)) {
            proposal.tell(list, "a list of keys and values", "each key becomes a field");
            proposal.list("input.pairs", list, "a list of keys and values");
            input.pairs.push(list.to_owned());
        }
    }
    opened(input) > before
}

/// The list that `path` is the key of, if it has several in an event, and a value beside them.
fn list_of_pairs<'a>(survey: &Survey, path: &'a str) -> Option<&'a str> {
    let (list, own) = path.rsplit_once('.')?;
    let keys = &survey.fields[path];
    let is_among = |name: &str, names: [&str; 3]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let is_value = |other: &String| {
        let member = other.strip_prefix(list).and_then(|rest| rest.strip_prefix('.')?.split('.').next());
        member.is_some_and(|member| is_among(member, VALUE_NAMES))
    };
    let has_several = keys.numbers.is_empty() && keys.cells() > keys.events;
    (is_among(own, KEY_NAMES) && has_several && survey.fields.keys().any(is_value)).then_some(list)
}

/// The top-level list in which a message has its label several times.
fn batch(survey: &Survey, input: &InputSettings) -> Option<String> {
    let named = dotted(&input.label);
    let is_label = |path: &str| path.ends_with(&format!(".{named}")) || label::has_usual_name(path);
    let repeated = survey.fields.iter().find(|(path, field)| is_label(path) && field.cells() > field.events);
    repeated.filter(|_| !survey.fields.contains_key(&named))?.0.split_once('.').map(|(list, _)| list.to_owned())
}

/// For the records of a database's changes, in which one row can come several times. Proposes a filter that passes over
/// deletions, and says whether it has. With updates, the user must choose.
pub fn find_changes(survey: &Survey, config: &Config, proposal: &mut Proposal<'_>) -> Result<bool, SettingError> {
    let operations = survey.fields.iter().find(|(path, field)| {
        path.rsplit('.').next().is_some_and(|name| name.trim_start_matches('_') == "op")
            && field.texts.keys().all(|text| OPERATIONS.contains(&text.as_str()))
            && field.texts.keys().any(|text| !NEW_ROWS.contains(&text.as_str()))
    });
    let is_settled =
        |path: &str| config.join.click.keys().chain(config.join.impression.keys()).any(|own| dotted(own) == path);
    let Some((path, field)) = operations.filter(|(path, _)| config.input.filter.is_empty() && !is_settled(path)) else {
        return Ok(false);
    };
    if field.texts.contains_key("u") {
        let problem = format!(
            "must say which values of {} to learn from, or an updated row counts again: \"c\" and \"r\" are new rows, \
             and \"u\" are updates",
            quoted(path)
        );
        return Err(SettingError::new("input.filter", problem));
    }
    proposal.set("input.filter", json!({path: NEW_ROWS}), "a deleted row is no new event");
    Ok(true)
}
