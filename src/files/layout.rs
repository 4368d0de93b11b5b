//! What a reader is told, beyond what the file shows.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::code_page::Decoding;
use crate::{
    checkpoint::ColumnKind,
    event::{InputSettings, Purpose, RoleField, TransformSettings},
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// One JSON object a line.
    Jsonl,
    /// An array of objects, or objects over several lines each.
    Json,
    /// A table, with commas, semicolons, tabs or bars between its cells.
    #[value(alias = "tsv")]
    Csv,
    Libsvm,
    /// Vowpal Wabbit's text.
    Vw,
    /// An Avro container.
    Avro,
    Parquet,
}

#[derive(Clone)]
pub struct Layout {
    pub format: Option<Format>,
    /// The columns of a table that has no header.
    pub header: Vec<String>,
    pub decimal: Option<char>,
    pub decoding: Decoding,
    pub input: InputSettings,
    pub transform: TransformSettings,
    pub roles: Vec<RoleField>,
    pub purpose: Purpose,
    pub kinds: ColumnKinds,
}

/// How tables' columns have been read, by name. Clones share it, so that a column is read alike in every file.
#[derive(Clone, Default)]
pub struct ColumnKinds(Arc<Mutex<BTreeMap<String, ColumnKind>>>);

impl ColumnKinds {
    pub fn new(known: BTreeMap<String, ColumnKind>) -> Self {
        Self(Arc::new(Mutex::new(known)))
    }

    pub fn get(&self, column: &str) -> Option<ColumnKind> {
        self.0.lock().expect("no holder panics").get(column).copied()
    }

    pub fn set(&self, column: &str, kind: ColumnKind) {
        self.0.lock().expect("no holder panics").insert(column.to_owned(), kind);
    }

    pub fn all(&self) -> BTreeMap<String, ColumnKind> {
        self.0.lock().expect("no holder panics").clone()
    }
}
