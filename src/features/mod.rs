//! Events to sparse rows: which columns of the model each named feature goes to.

mod admission;
mod hashing;
mod rows;
mod table;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use admission::Relabeling;
pub use rows::{RowBuilder, Rows};
pub use table::{Frequencies, Table};

use self::hashing::Hashing;
use crate::{
    event::{Event, INTERCEPT, key_of},
    setting::{SettingError, within},
};

/// A repeated name is one coefficient, not two. The search for it is bounded, since events can be very wide.
const REPEATS_SOUGHT: usize = 64;

/// The values of `features.encoding`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    #[default]
    Named,
    Hashed,
    Projected,
}

/// The `[features]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeatureSettings {
    pub encoding: Encoding,
    /// The most coefficients, the intercept among them.
    pub dimension: usize,
    /// Of the hash or the projection.
    pub seed: u64,
    /// How many columns a projected name goes to, on average.
    pub nonzeros: usize,
}

impl Default for FeatureSettings {
    fn default() -> Self {
        // With 8, one name in 3,000 goes to no column at all.
        Self { encoding: Encoding::Named, dimension: 2048, seed: 0, nonzeros: 8 }
    }
}

impl FeatureSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        let least = if self.encoding == Encoding::Named { 1 } else { 2 };
        within("features.dimension", self.dimension, least..=100_000)?;
        within("features.nonzeros", self.nonzeros, 1..=1000)
    }
}

/// An event as a posterior sees it.
#[derive(Default)]
pub struct Encoded<'a> {
    /// As (column, value). A column may repeat.
    pub cells: Vec<(usize, f64)>,
    /// The names that have no coefficient of their own, with their values.
    pub unknown: Vec<(&'a str, f64)>,
}

#[derive(Clone)]
pub struct Encoder {
    intercept: bool,
    scheme: Scheme,
}

#[derive(Clone)]
enum Scheme {
    Named(Table),
    Hashed { hashing: Hashing, names: Arc<[Arc<str>]> },
}

impl Encoder {
    pub fn new(settings: &FeatureSettings, intercept: bool) -> Self {
        let first = intercept.then_some(INTERCEPT);
        let scheme = if settings.encoding == Encoding::Named {
            Scheme::Named(Table::new(settings.dimension, first))
        } else {
            let numbered = (usize::from(intercept)..settings.dimension).map(|column| format!("#{column}").into());
            let names = first.map(Arc::from).into_iter().chain(numbered).collect();
            Scheme::Hashed { hashing: Hashing::new(settings, intercept), names }
        };
        Self { intercept, scheme }
    }

    /// The columns' names.
    pub fn names(&self) -> &[Arc<str>] {
        match &self.scheme {
            Scheme::Named(table) => table.columns(),
            Scheme::Hashed { names, .. } => names,
        }
    }

    /// `None` unless the encoding is named.
    pub fn table(&self) -> Option<&Table> {
        if let Scheme::Named(table) = &self.scheme { Some(table) } else { None }
    }

    pub fn table_mut(&mut self) -> Option<&mut Table> {
        if let Scheme::Named(table) = &mut self.scheme { Some(table) } else { None }
    }

    /// Appends the event's row. Under the named encoding it may use places beyond the last column,
    /// until [`Table::settle`] says where they go.
    pub fn learn(&mut self, event: &Event<'_>, builder: &mut RowBuilder, rows: &mut Rows) {
        if self.intercept {
            rows.push(0, 1.0);
        }
        let features = event.features.iter();
        match &mut self.scheme {
            Scheme::Named(table) => {
                rows.extend(
                    features.map(|feature| (table.place_of(feature.key, || event.name(feature)), feature.value)),
                );
            }
            Scheme::Hashed { hashing, .. } if !hashing.projects() => {
                rows.extend(features.map(|feature| hashing.cell(feature.key, feature.value)));
            }
            Scheme::Hashed { hashing, .. } => {
                for feature in features {
                    hashing.spread(feature.key, |column, share| rows.push(column, share * feature.value));
                }
            }
        }
        builder.end_row(rows);
    }

    /// Appends the event's row under the columns as they stand.
    pub fn encode(&self, event: &Event<'_>, builder: &mut RowBuilder, rows: &mut Rows) {
        rows.extend(self.look_up(event).cells.into_iter().map(|(column, value)| (column as u32, value)));
        builder.end_row(rows);
    }

    pub fn look_up<'a>(&self, event: &Event<'a>) -> Encoded<'a> {
        let mut encoded = Encoded { cells: Vec::from_iter(self.intercept.then_some((0, 1.0))), unknown: Vec::new() };
        event
            .features
            .iter()
            .for_each(|feature| self.add(&mut encoded, feature.key, event.name(feature), feature.value));
        encoded
    }

    /// One name with a value of one, and no intercept beside it.
    pub fn look_up_name<'a>(&self, name: &'a str) -> Encoded<'a> {
        let mut encoded = Encoded::default();
        if self.intercept && name == INTERCEPT {
            encoded.cells.push((0, 1.0));
        } else {
            self.add(&mut encoded, key_of(name), name, 1.0);
        }
        encoded
    }

    fn add<'a>(&self, encoded: &mut Encoded<'a>, key: u64, name: &'a str, value: f64) {
        match &self.scheme {
            Scheme::Named(table) => {
                let column = table.column_of(key).or_else(|| {
                    match encoded.unknown.iter_mut().rev().take(REPEATS_SOUGHT).find(|(other, _)| *other == name) {
                        Some((_, sum)) => *sum += value,
                        None => encoded.unknown.push((name, value)),
                    }
                    table.column_of(key_of(&admission::shared_name(name)?))
                });
                encoded.cells.extend(column.map(|column| (column, value)));
            }
            Scheme::Hashed { hashing, .. } => {
                hashing.spread(key, |column, share| encoded.cells.push((column as usize, share * value)));
            }
        }
    }
}

/// The field that a coefficient belongs to: `site` for `site=news`, and `price` for `price`.
pub fn field_of(name: &str) -> &str {
    name.split_once('=').map_or(name, |(field, _)| field)
}
