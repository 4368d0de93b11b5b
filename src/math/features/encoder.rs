//! Turns an event's features into cells, under whichever encoding the settings name.

use std::sync::Arc;

use super::{
    hashing::Hashing,
    rows::{Repeats, RowBuilder, Rows},
    settings::{Encoding, FeatureSettings},
    vocabulary::Vocabulary,
};
use crate::input::{
    event::Event,
    name::{Name, NameBuf, key_of},
    spelling::Spelling,
};

/// A repeated name is one coefficient, not two. The search for it is bounded, since events can be very wide.
const REPEATS_SOUGHT: usize = 64;

/// A feature, with its name.
#[derive(Clone, Copy)]
pub struct NamedValue<'a> {
    pub name: Name<'a>,
    pub key: u64,
    pub value: f64,
}

impl<'a> NamedValue<'a> {
    pub fn new(name: Name<'a>, value: f64) -> Self {
        Self { name, key: name.key(), value }
    }

    pub fn all_of(event: &Event<'a>) -> impl Iterator<Item = Self> + use<'a> {
        let event = *event;
        event.features.iter().map(move |feature| Self {
            name: event.name(feature),
            key: feature.key,
            value: feature.value,
        })
    }
}

/// An event as a posterior sees it.
#[derive(Default)]
pub struct Encoded<'a> {
    /// As (column, value). A column may repeat.
    pub cells: Vec<(usize, f64)>,
    /// The names that have no coefficient of their own, with their values.
    pub unknown: Vec<(Name<'a>, f64)>,
}

#[derive(Clone)]
pub struct Encoder {
    intercept: bool,
    pub columns: Columns,
}

/// How names go to columns.
#[derive(Clone)]
pub enum Columns {
    /// The columns are named by their numbers.
    Hashed { hashing: Hashing, names: Arc<[NameBuf]> },
    /// The commonest names have a column each, and the other values of a field share one.
    Named(Vocabulary),
    /// The same, and each name without a column has a deviation of its own in the tail.
    Tailed(Vocabulary),
}

impl Encoder {
    /// Under the named encoding, `named` gives the layout.
    pub fn new(settings: &FeatureSettings, intercept: bool, named: fn(Vocabulary) -> Columns) -> Self {
        let first = intercept.then_some(Name::INTERCEPT);
        let columns = if settings.encoding == Encoding::Named {
            named(Vocabulary::new(settings.dimension, first))
        } else {
            let numbered =
                (usize::from(intercept)..settings.dimension).map(|column| Name::number(&format!("#{column}")).into());
            let names = first.map(NameBuf::from).into_iter().chain(numbered).collect();
            Columns::Hashed { hashing: Hashing::new(settings, intercept), names }
        };
        Self { intercept, columns }
    }

    /// The columns' names.
    pub fn names(&self) -> &[NameBuf] {
        match &self.columns {
            Columns::Named(vocabulary) | Columns::Tailed(vocabulary) => vocabulary.columns(),
            Columns::Hashed { names, .. } => names,
        }
    }

    /// `None` unless the encoding is named.
    pub fn vocabulary(&self) -> Option<&Vocabulary> {
        match &self.columns {
            Columns::Named(vocabulary) | Columns::Tailed(vocabulary) => Some(vocabulary),
            Columns::Hashed { .. } => None,
        }
    }

    pub fn vocabulary_mut(&mut self) -> Option<&mut Vocabulary> {
        match &mut self.columns {
            Columns::Named(vocabulary) | Columns::Tailed(vocabulary) => Some(vocabulary),
            Columns::Hashed { .. } => None,
        }
    }

    /// Appends the event's row, and gives each new name a place. Under the named encoding that may lie beyond the last
    /// column, until [`Vocabulary::assign_columns`] says where it goes.
    #[inline(always)]
    pub fn learn(&mut self, event: &Event<'_>, spelling: Spelling, builder: &mut RowBuilder, rows: &mut Rows) {
        if self.intercept {
            rows.push(0, 1.0);
        }
        let features = event.features.iter();
        let mut repeats = Repeats::Possible;
        match &mut self.columns {
            Columns::Named(vocabulary) | Columns::Tailed(vocabulary) => {
                repeats = vocabulary.push_cells(event, spelling, rows)
            }
            Columns::Hashed { hashing, .. } if !hashing.projects() => {
                rows.extend(features.map(|feature| hashing.cell(feature.key, feature.value)));
            }
            Columns::Hashed { hashing, .. } => {
                for feature in features {
                    hashing.for_each_column(feature.key, |column, share| rows.push(column, share * feature.value));
                }
            }
        }
        builder.end_row_of(repeats, rows);
    }

    /// Appends the event's row under the columns as they stand.
    pub fn encode(&self, event: &Event<'_>, builder: &mut RowBuilder, rows: &mut Rows) {
        rows.extend(
            self.look_up(NamedValue::all_of(event)).cells.into_iter().map(|(column, value)| (column as u32, value)),
        );
        builder.end_row(rows);
    }

    /// These features, and the intercept.
    pub fn look_up<'a>(&self, features: impl IntoIterator<Item = NamedValue<'a>>) -> Encoded<'a> {
        let mut encoded = Encoded::default();
        if self.intercept {
            encoded.cells.push((0, 1.0));
        }
        for NamedValue { name, key, value } in features {
            self.add(&mut encoded, key, name, value);
        }
        encoded
    }

    /// One name with a value of one, and no intercept beside it.
    pub fn look_up_name<'a>(&self, name: Name<'a>) -> Encoded<'a> {
        let mut encoded = Encoded::default();
        // Hashed columns have no shared names, so there any name is one that an event could have.
        let key = if self.vocabulary().is_some() { name.key() } else { key_of(name.text()) };
        self.add(&mut encoded, key, name, 1.0);
        encoded
    }

    fn add<'a>(&self, encoded: &mut Encoded<'a>, key: u64, name: Name<'a>, value: f64) {
        match &self.columns {
            Columns::Named(vocabulary) | Columns::Tailed(vocabulary) => {
                if let Some(column) = vocabulary.column_of(key) {
                    encoded.cells.push((column, value));
                    return;
                }
                encoded.add_unknown(name, value);
                if let Some(column) = vocabulary.shared_column(name) {
                    encoded.cells.push((column, value));
                }
            }
            Columns::Hashed { hashing, .. } => {
                hashing.for_each_column(key, |column, share| encoded.cells.push((column as usize, share * value)));
            }
        }
    }
}

impl<'a> Encoded<'a> {
    fn add_unknown(&mut self, name: Name<'a>, value: f64) {
        let mut latest = self.unknown.iter_mut().rev().take(REPEATS_SOUGHT);
        match latest.find(|(other, _)| *other == name) {
            Some((_, sum)) => *sum += value,
            None => self.unknown.push((name, value)),
        }
    }
}
