//! What an event can have in one field.

use serde::{Deserialize, Serialize};

use crate::input::name::Name;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Point {
    Value(String),
    /// Any of the values that are not listed.
    Rare,
    Number(f64),
    /// Of a category.
    Absent,
}

impl Point {
    pub(super) fn of_name(name: Name<'_>) -> Self {
        name.value().filter(|_| !name.is_shared()).map_or(Self::Rare, |value| Self::Value(value.into()))
    }
}
