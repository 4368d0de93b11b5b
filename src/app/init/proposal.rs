//! Settings with their reasons, and the TOML that they are written as.

use std::{collections::BTreeMap, fmt};

use serde_json::{Map, Value};

use crate::input::event::quoted;

/// These are written first, and in this order.
const FIRST_TABLES: [&str; 6] = ["kafka", "registry", "schema", "model", "join", "input"];
const MOST_FINDINGS: usize = 300;

pub struct Proposal<'a> {
    /// By table and key.
    settings: BTreeMap<String, BTreeMap<String, Setting>>,
    /// For the user to read, one for each field.
    findings: &'a mut Vec<String>,
}

enum Setting {
    /// With the reason, unless the user has given it.
    One(Value, Option<String>),
    List(Vec<(Value, Option<String>)>),
}

impl<'a> Proposal<'a> {
    /// Starts with what the user has `written`, as tables of keys.
    pub fn new(written: Value, findings: &'a mut Vec<String>) -> Self {
        let entries = |value: Value| if let Value::Object(entries) = value { entries } else { Map::new() };
        let table =
            |keys: Value| entries(keys).into_iter().map(|(key, value)| (key, Setting::One(value, None))).collect();
        Self { settings: entries(written).into_iter().map(|(name, keys)| (name, table(keys))).collect(), findings }
    }

    /// For a key with its table, such as `input.label`.
    pub fn has(&self, key: &str) -> bool {
        key.split_once('.')
            .is_some_and(|(table, key)| self.settings.get(table).is_some_and(|keys| keys.contains_key(key)))
    }

    pub fn set(&mut self, key: &str, value: impl Into<Value>, reason: &str) {
        let (table, key) = key.split_once('.').expect("a key has its table");
        let keys = self.settings.entry(table.into()).or_default();
        keys.insert(key.into(), Setting::One(value.into(), Some(reason.into())));
    }

    /// Adds a field to a list.
    pub fn list(&mut self, key: &str, field: &str, reason: &str) {
        let (table, key) = key.split_once('.').expect("a key has its table");
        let keys = self.settings.entry(table.into()).or_default();
        let mut items = match keys.remove(key) {
            Some(Setting::List(items)) => items,
            Some(Setting::One(Value::Array(given), _)) => given.into_iter().map(|item| (item, None)).collect(),
            _ => Vec::new(),
        };
        items.push((field.into(), Some(reason.into())));
        keys.insert(key.into(), Setting::List(items));
    }

    /// Says what was `seen` of a field, and what was `decided`.
    pub fn tell(&mut self, field: &str, seen: &str, decided: &str) {
        self.remark(format!("{}: {seen}; {decided}", quoted(field)));
    }

    pub fn remark(&mut self, finding: String) {
        if self.findings.len() < MOST_FINDINGS {
            self.findings.push(finding);
        } else if self.findings.len() == MOST_FINDINGS {
            self.findings.push("and more fields; the settings have the reason for each that they name".into());
        }
    }
}

impl fmt::Display for Proposal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# Written by passglm init. Every setting that is not here has its default.")?;
        if !self.settings.contains_key("kafka") {
            writeln!(
                f,
                "\n# passglm serve also needs these.\n# [kafka]\n# brokers = \"localhost:9092\"\n# topic = \"clicks\""
            )?;
        }
        let mut tables = Vec::from_iter(&self.settings);
        tables.sort_by_key(|(name, _)| FIRST_TABLES.iter().position(|first| first == name).unwrap_or(usize::MAX));
        let comment = |reason: &Option<String>| reason.as_ref().map_or(String::new(), |reason| format!("  # {reason}"));
        for (name, keys) in tables {
            writeln!(f, "\n[{name}]")?;
            for (key, setting) in keys {
                match setting {
                    Setting::One(value, reason) => writeln!(f, "{key} = {}{}", toml(value), comment(reason))?,
                    Setting::List(items) => {
                        writeln!(f, "{key} = [")?;
                        for (value, reason) in items {
                            writeln!(f, "    {},{}", toml(value), comment(reason))?;
                        }
                        writeln!(f, "]")?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn toml(value: &Value) -> String {
    match value {
        Value::String(text) => string(text),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(toml)).join(", ")),
        Value::Object(entries) => {
            let entries = entries.iter().map(|(key, value)| format!("{} = {}", string(key), toml(value)));
            format!("{{ {} }}", Vec::from_iter(entries).join(", "))
        }
        _ => value.to_string(),
    }
}

/// Names come from the events, and must steer neither a parser nor a terminal.
fn string(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => format!("\\u{:04x}", u32::from(letter)),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.to_string(),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escaped)))
}
