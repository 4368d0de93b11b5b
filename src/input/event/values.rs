//! Values that the settings compare a field with.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::roles::Given;
use crate::input::spelling::{may_change, unified};

/// Met by an event that has one of these values in each of these fields.
pub type Condition = BTreeMap<String, Values>;

/// One value or a list of them. `2` and `"2"` are the same, and so are `true` and `"true"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Values(Vec<String>);

impl Values {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn texts(&self) -> &[String] {
        &self.0
    }

    pub fn has_text(&self, text: &str) -> bool {
        let is_other_spelling =
            || may_change(text.as_bytes()) && self.0.iter().any(|own| unified(own) == unified(text));
        self.0.iter().any(|own| own == text) || is_other_spelling()
    }

    pub(super) fn has(&self, given: &Given) -> bool {
        match given {
            Given::Text(text) => self.has_text(text),
            Given::Bool(truth) => self.has_text(if *truth { "true" } else { "false" }),
            Given::Number(number) => self.0.iter().any(|own| own.parse() == Ok(*number)),
            Given::Absent | Given::Compound => false,
        }
    }
}

impl TryFrom<Value> for Values {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let text_of = |value: Value| match value {
            Value::String(text) => Ok(text),
            Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
            _ => Err("must be a string, a number, true or false, or a list of those; quote a key that has dots"),
        };
        let items = if let Value::Array(items) = value { items } else { vec![value] };
        items.into_iter().map(text_of).collect::<Result<_, _>>().map(Self)
    }
}
