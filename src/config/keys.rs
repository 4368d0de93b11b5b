//! Which keys exist, taken from the settings types themselves, and the nearest one to a slip.

use std::{collections::BTreeMap, sync::LazyLock};

use serde_json::Value;

use super::tables::Config;
use crate::base::setting::SettingError;

/// Every dotted key with its default.
pub static KNOWN: LazyLock<BTreeMap<String, Value>> = LazyLock::new(|| {
    let defaults = serde_json::to_value(Config::default()).expect("the defaults are plain data");
    leaves(&defaults).map(|(key, value)| (key, value.clone())).collect()
});

/// The entries of each table as (dotted key, value), and any entry that is outside a table.
fn leaves(tree: &Value) -> impl Iterator<Item = (String, &Value)> {
    tree.as_object().into_iter().flatten().flat_map(|(table, entries)| match entries.as_object() {
        Some(entries) => entries.iter().map(|(key, value)| (format!("{table}.{key}"), value)).collect(),
        None => vec![(table.clone(), entries)],
    })
}

pub fn check(tree: &Value) -> Result<(), SettingError> {
    leaves(tree).find(|(key, _)| !KNOWN.contains_key(key)).map_or(Ok(()), |(key, _)| Err(unknown(&key)))
}

pub fn unknown(key: &str) -> SettingError {
    let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_lowercase();
    // The right word in the wrong table is as likely as a typing error.
    let distance = |known: &&String| {
        let whole = strsim::damerau_levenshtein(known, &key.to_lowercase());
        (whole.min(2 * strsim::damerau_levenshtein(&last(known), &last(key)) + 1), whole)
    };
    let nearest = KNOWN.keys().min_by_key(distance).expect("there are settings");
    SettingError::new(key, format!("there is no such setting; the nearest is {nearest}"))
}
