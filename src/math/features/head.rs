//! How many columns a model with a tail keeps, once its names have outnumbered them.
//!
//! A full covariance is worth its cost while it covers every name. Once there is a tail anyway, a few hundred columns
//! forecast as well as a few thousand, and are many times faster.

use serde::{Deserialize, Serialize};

use super::field_table::Group;
use crate::input::name::Name;

/// A name in this share of the records overlaps too much with others to do without a covariance.
pub const COMMON_SHARE: f64 = 0.02;

/// What the settings and the fields say about who may have a column.
#[derive(Clone, Copy)]
pub enum Quota<'a> {
    /// Every column is used, since a name without one has no effect of its own.
    WithoutTail,
    WithTail {
        /// `features.head`.
        least_columns: usize,
        one_offs: &'a dyn OneOffs,
    },
}

/// Knows the names that are of no use in the head, since the values of their fields do not repeat.
pub trait OneOffs {
    fn has(&self, name: Name<'_>) -> bool;

    /// False only if it has none of the group's names.
    fn may_have_some_of(&self, group: Group<'_>) -> bool;
}

/// What has outnumbered the columns. It never goes back. Checkpoints hold this as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Overflow {
    #[default]
    Nothing,
    /// All other names still have columns.
    OneOffs,
    /// Names that repeat. Only the commonest have columns.
    Repeating,
}

/// The size of a head that should have `wanted` columns, and has `present`. A little too many are left alone, since
/// shrinking copies the statistics and loses correlations.
pub fn steadied(wanted: usize, present: usize) -> usize {
    if (wanted..=wanted + wanted / 4).contains(&present) { present } else { wanted }
}
