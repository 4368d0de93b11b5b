//! What a request for effects may ask for, over HTTP, on the command line and in the libraries alike.

use serde::Deserialize;

use super::lookup::NoEffects;
use crate::{input::spelling::Spelling, math::posterior::Level};

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Request {
    pub field: String,
    /// The value that the others are compared with, in place of the average.
    pub versus: Option<String>,
    /// The field within whose values the comparison is repeated.
    pub by: Option<String>,
    /// So many values are listed: any that may well be the best, and then the commonest.
    pub limit: usize,
    /// Whether those with the highest rates are listed instead.
    pub best: bool,
    /// Only values that contain this are listed, in upper or lower case.
    pub search: String,
    /// Values that are no longer on offer. They are not listed, and cannot be the best.
    pub without: Vec<String>,
    /// The shares that the values were meant to have, as in `A=50,B=50`, or `even`.
    pub split: Option<String>,
    pub level: Level,
}

impl Default for Request {
    fn default() -> Self {
        let (field, versus, by, best, search, without, split, level) = Default::default();
        Self { field, versus, by, limit: Self::USUAL_LIMIT, best, search, without, split, level }
    }
}

impl Request {
    pub const USUAL_LIMIT: usize = 100;
    const GREATEST_LIMIT: usize = 10_000;

    pub fn of(field: &str) -> Self {
        Self { field: field.into(), ..Self::default() }
    }

    pub(super) fn check(&self) -> Result<(), NoEffects> {
        if !(1..=Self::GREATEST_LIMIT).contains(&self.limit) {
            Err(NoEffects::Parameter("limit", format!("it must be 1 to {}, not {}", Self::GREATEST_LIMIT, self.limit)))
        } else if self.without.len() > Self::GREATEST_LIMIT {
            Err(NoEffects::Parameter("without", format!("it takes at most {} values", Self::GREATEST_LIMIT)))
        } else {
            Ok(())
        }
    }

    /// With its values as the model writes them.
    pub(super) fn respelled(&self, spelling: Spelling) -> Self {
        let respelled = |value: &String| spelling.of(value).into_owned();
        Self {
            versus: self.versus.as_ref().map(respelled),
            without: self.without.iter().map(respelled).collect(),
            ..self.clone()
        }
    }

    /// Tells whether a value may be listed.
    pub(super) fn matcher(&self) -> impl Fn(&str) -> bool {
        let search = self.search.to_lowercase();
        move |value| search.is_empty() || value.to_lowercase().contains(&search)
    }
}
