//! What a reader is told, beyond what the file shows.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::code_page::Decoding;
use crate::{
    input::event::{InputSettings, JoinSettings, Purpose, RoleField, TransformSettings, dotted},
    model::{checkpoint::ColumnKind, spec::Spec},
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
    pub join: JoinSettings,
    pub roles: Vec<RoleField>,
    pub is_binary: bool,
    pub purpose: Purpose,
    pub kinds: ColumnKinds,
}

impl Layout {
    /// For files to learn from, which show their own format.
    pub fn of(spec: &Spec) -> Self {
        Self {
            format: None,
            header: Vec::new(),
            decimal: None,
            decoding: Decoding::new(None),
            input: spec.settings.input.clone(),
            transform: spec.settings.transform.with_feature_names(&spec.settings.input),
            join: spec.settings.join.clone(),
            roles: spec.role_fields(),
            is_binary: spec.family.link().is_binary(),
            purpose: spec.purpose(),
            kinds: ColumnKinds::default(),
        }
    }

    /// The columns by one of which a table's header is known, and the words for a message about them.
    pub(super) fn telling_columns(&self) -> (Vec<String>, &'static str) {
        match self.purpose {
            Purpose::Join | Purpose::FindClicks => (
                self.join.key.iter().take(1).chain(self.join.click_key.first()).map(|field| dotted(field)).collect(),
                "join.key names the key",
            ),
            Purpose::Learn | Purpose::Predict => (vec![dotted(&self.input.label)], "input.label names the label"),
        }
    }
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
