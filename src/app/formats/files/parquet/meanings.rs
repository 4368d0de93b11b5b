//! What a file says of its columns beyond what its rows show: in its own schema, and in Arrow's, pandas' and Spark's.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit},
    file::metadata::FileMetaData,
    schema::types::Type,
};
use serde_json::Value;

use super::arrow;
use crate::input::{event::MAX_DEPTH, spelling::Spelling};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Meaning {
    #[default]
    Plain,
    TimeInNanoseconds,
    /// With so many parts in a second.
    Duration(f64),
    Uuid,
    /// Its whole numbers name the values of a category.
    Codes,
    SparkVector,
}

/// Of one field and those within it. A list's items and a map's values have the meanings of the whole.
#[derive(Default)]
pub struct Meanings {
    pub own: Meaning,
    inner: BTreeMap<String, Meanings>,
}

static PLAIN: Meanings = Meanings { own: Meaning::Plain, inner: BTreeMap::new() };

impl Meanings {
    pub fn of(file: &FileMetaData, spelling: Spelling) -> Self {
        let mut all = Self::default();
        all.read_parquet(file.schema(), spelling);
        let entries = file.key_value_metadata().into_iter().flatten().filter(|_| spelling == Spelling::Unified);
        for (key, value) in entries.filter_map(|entry| Some((entry.key.as_str(), entry.value.as_deref()?))) {
            match key {
                "ARROW:schema" => {
                    let (bytes, mut room) = (BASE64_STANDARD.decode(value).unwrap_or_default(), value.len());
                    arrow::fields(&bytes)
                        .into_iter()
                        .for_each(|field| all.within_mut(field.name()).read_arrow(field, 0, &mut room));
                }
                "pandas" => all.read_pandas(&serde_json::from_str(value).unwrap_or_default()),
                "org.apache.spark.sql.parquet.row.metadata" => {
                    all.read_spark(&serde_json::from_str(value).unwrap_or_default())
                }
                _ => {}
            }
        }
        all
    }

    pub fn within(&self, field: &str) -> &Self {
        self.inner.get(field).unwrap_or(&PLAIN)
    }

    fn within_mut(&mut self, field: &str) -> &mut Self {
        self.inner.entry(field.to_owned()).or_default()
    }

    fn read_parquet(&mut self, of_type: &Type, spelling: Spelling) {
        let about = of_type.get_basic_info();
        if of_type.is_primitive() {
            self.own = match about.logical_type_ref() {
                Some(LogicalType::Timestamp(time)) if time.unit == TimeUnit::NANOS => Meaning::TimeInNanoseconds,
                Some(LogicalType::Uuid) if spelling == Spelling::Unified => Meaning::Uuid,
                _ => Meaning::Plain,
            };
            return;
        }
        let is_map = matches!(about.converted_type(), ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE);
        match of_type.get_fields() {
            [entries] if is_map || about.converted_type() == ConvertedType::LIST => {
                // In an old list, the repeated field is itself the item.
                let is_wrapper =
                    entries.is_group() && (is_map || entries.get_fields().len() == 1 && entries.name() != "array");
                let item = if is_wrapper { entries.get_fields().last() } else { Some(entries) };
                item.into_iter().for_each(|item| self.read_parquet(item, spelling));
            }
            fields => fields.iter().for_each(|field| self.within_mut(field.name()).read_parquet(field, spelling)),
        }
    }

    /// Fields may point at each other, so there is `room` for only so many.
    fn read_arrow(&mut self, field: arrow::Field<'_>, depth: usize, room: &mut usize) {
        if depth > MAX_DEPTH || *room == 0 {
            return;
        }
        let children = field.children();
        *room = room.saturating_sub(1 + children.len());
        let mut read = |meanings: &mut Self, field| meanings.read_arrow(field, depth + 1, room);
        match field.kind() {
            arrow::Kind::Duration(parts) => self.own = Meaning::Duration(parts),
            arrow::Kind::Codes => self.own = Meaning::Codes,
            arrow::Kind::List => children.into_iter().for_each(|item| read(self, item)),
            arrow::Kind::Map => children
                .iter()
                .take(1)
                .filter_map(|entries| entries.children().pop())
                .for_each(|value| read(self, value)),
            arrow::Kind::Other => children.into_iter().for_each(|child| read(self.within_mut(child.name()), child)),
        }
    }

    /// Arrow's schema lacks these where the writer has turned them into their values.
    fn read_pandas(&mut self, notes: &Value) {
        for column in
            notes["columns"].as_array().into_iter().flatten().filter(|one| one["pandas_type"] == "categorical")
        {
            let own = &mut self.within_mut(column["field_name"].as_str().unwrap_or_default()).own;
            *own = if *own == Meaning::Plain { Meaning::Codes } else { *own };
        }
    }

    fn read_spark(&mut self, of_type: &Value) {
        if of_type["class"].as_str().is_some_and(|class| class.ends_with(".VectorUDT")) {
            self.own = Meaning::SparkVector;
        }
        for field in of_type["fields"].as_array().into_iter().flatten() {
            self.within_mut(field["name"].as_str().unwrap_or_default()).read_spark(&field["type"]);
        }
    }
}
