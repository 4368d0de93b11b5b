//! Events to sparse rows: which column of the model each named feature goes to.

mod rows;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use rows::{RowBuilder, Rows};

use crate::{
    event::{Event, INTERCEPT, key_of},
    setting::{SettingError, within},
};

/// The values of `features.encoding`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    #[default]
    Named,
}

/// The `[features]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeatureSettings {
    pub encoding: Encoding,
    /// The most coefficients, the intercept among them.
    pub dimension: usize,
}

impl Default for FeatureSettings {
    fn default() -> Self {
        Self { encoding: Encoding::Named, dimension: 2048 }
    }
}

impl FeatureSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        within("features.dimension", self.dimension, 1..=100_000)
    }
}

/// A row as (column, value). A column may repeat.
pub type Cells = Vec<(usize, f64)>;

/// Gives each name a column, in order of first appearance, until there are no more.
#[derive(Clone)]
pub struct Encoder {
    dimension: usize,
    intercept: bool,
    names: Vec<Arc<str>>,
    columns: foldhash::HashMap<u64, u32>,
    /// Values left out because their name came after the last column was taken.
    pub dropped: u64,
}

impl Encoder {
    pub fn new(settings: &FeatureSettings, intercept: bool) -> Self {
        let mut encoder = Self {
            dimension: settings.dimension,
            intercept,
            names: Vec::new(),
            columns: foldhash::HashMap::default(),
            dropped: 0,
        };
        if intercept {
            encoder.admit(INTERCEPT);
        }
        encoder
    }

    /// The columns' names.
    pub fn names(&self) -> &[Arc<str>] {
        &self.names
    }

    /// Gives a new name the next column, if one is left.
    pub fn admit(&mut self, name: &str) -> Option<u32> {
        let column = self.names.len();
        (column < self.dimension).then(|| {
            self.names.push(name.into());
            self.columns.insert(key_of(name), column as u32);
            column as u32
        })
    }

    /// The name's column, which is new if need be.
    pub fn column_for(&mut self, name: &str) -> Option<u32> {
        self.columns.get(&key_of(name)).copied().or_else(|| self.admit(name))
    }

    /// Appends the event's row, admitting its new names.
    pub fn learn(&mut self, event: &Event<'_>, builder: &mut RowBuilder, rows: &mut Rows) {
        if self.intercept {
            builder.add(rows, 0, 1.0);
        }
        for feature in event.features {
            match self.columns.get(&feature.key).copied().or_else(|| self.admit(event.name(feature))) {
                Some(column) => builder.add(rows, column, feature.value),
                None => self.dropped += 1,
            }
        }
        rows.end_row();
    }

    /// The event's cells, and its names that have no column with their values.
    pub fn look_up<'a>(&self, event: &Event<'a>) -> (Cells, Vec<(&'a str, f64)>) {
        let mut cells = Vec::from_iter(self.intercept.then_some((0, 1.0)));
        let mut unknown = Vec::new();
        for feature in event.features {
            match self.columns.get(&feature.key) {
                Some(&column) => cells.push((column as usize, feature.value)),
                None => unknown.push((event.name(feature), feature.value)),
            }
        }
        (cells, unknown)
    }
}
