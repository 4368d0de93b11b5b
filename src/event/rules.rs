//! The `[input]` settings, in the form that the builder uses.

use super::{roles::Role, settings::InputSettings};
use crate::setting::SettingError;

/// Sums of weighted products of such numbers stay far from overflow.
pub const MAX_MAGNITUDE: f64 = 1e15;
/// At a high degree the limit falls, so that no power has more decimal digits than this.
const MAX_POWER_DIGITS: usize = 120;

pub struct Rules {
    pub(super) label_name: String,
    /// The limit on any number that the statistics raise to a power.
    pub(super) max_magnitude: f64,
    /// Whether `trials` is an optional field, and so no feature.
    has_trials: bool,
    singles_out_fields: bool,
    label_path: Vec<String>,
    categorical: foldhash::HashSet<String>,
    numeric: foldhash::HashSet<String>,
    ignore: foldhash::HashSet<String>,
    fields: foldhash::HashSet<String>,
    /// The objects that hold any of `fields`.
    parents: foldhash::HashSet<String>,
}

impl Rules {
    pub fn new(settings: &InputSettings, has_trials: bool, degree: usize) -> Result<Self, SettingError> {
        let label_path = label_path(&settings.label);
        if label_path == [""] {
            return Err(SettingError::new("input.label", "must be a field name or a JSON pointer"));
        }
        if let Some(field) = settings.numeric.iter().find(|field| settings.categorical.contains(field)) {
            return Err(SettingError::new("input.numeric", format!("lists {field:?}, and so does input.categorical")));
        }
        Ok(Self {
            label_name: settings.label.clone(),
            max_magnitude: MAX_MAGNITUDE.min(10f64.powi((MAX_POWER_DIGITS / degree) as i32)),
            has_trials,
            singles_out_fields: [&settings.categorical, &settings.numeric, &settings.ignore, &settings.fields]
                .iter()
                .any(|list| !list.is_empty()),
            label_path,
            categorical: settings.categorical.iter().cloned().collect(),
            numeric: settings.numeric.iter().cloned().collect(),
            ignore: settings.ignore.iter().cloned().collect(),
            fields: settings.fields.iter().cloned().collect(),
            parents: settings.fields.iter().flat_map(|field| parents(field)).map(String::from).collect(),
        })
    }

    /// The keys that lead from the top of an event to its label.
    pub fn label_path(&self) -> &[String] {
        &self.label_path
    }

    /// The role of a top-level field other than the label, if it has one.
    #[inline(always)]
    pub fn optional_role(&self, field: &[u8]) -> Option<Role> {
        Role::optional(field, self.has_trials)
    }

    /// Whether any setting treats some field specially. If none does, the methods below have one answer for all fields.
    #[inline(always)]
    pub fn singles_out_fields(&self) -> bool {
        self.singles_out_fields
    }

    #[inline(always)]
    pub fn is_categorical(&self, path: &str) -> bool {
        self.categorical.contains(path)
    }

    #[inline(always)]
    pub fn is_numeric(&self, path: &str) -> bool {
        self.numeric.contains(path)
    }

    /// Whether the field at this dotted path can give features.
    #[inline(always)]
    pub fn wants(&self, path: &str) -> bool {
        let is_listed =
            || self.parents.contains(path) || parents(path).chain([path]).any(|part| self.fields.contains(part));
        !self.ignore.contains(path) && (self.fields.is_empty() || is_listed())
    }
}

/// `a` and `a.b`, for `a.b.c`.
fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('.').map(|(end, _)| &path[..end])
}

/// The keys that lead to a label that is given as a name or a JSON pointer.
pub fn label_path(label: &str) -> Vec<String> {
    match label.strip_prefix('/') {
        Some(pointer) => pointer.split('/').map(|key| key.replace("~1", "/").replace("~0", "~")).collect(),
        None => vec![label.to_owned()],
    }
}
