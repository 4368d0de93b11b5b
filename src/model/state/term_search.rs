//! How the search for terms stands.

use serde::{Deserialize, Serialize};

use crate::math::terms::{Payoffs, Term};

/// Checkpoints hold this as JSON. The terms themselves are in the [`Spec`](crate::model::spec::Spec).
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TermSearch {
    /// How many records there were at the last search, and how many searches there have been.
    pub records: u64,
    pub searches: u32,
    /// Whether the last one saw all that a search can, and admitted nothing.
    #[serde(default)]
    pub is_fruitless: bool,
    /// Whether any has met a value of `input.action`.
    #[serde(default)]
    pub has_met_action: bool,
    pub payoffs: Payoffs,
    /// The best term that the last search had no room for, or was not allowed.
    pub left_out: Option<Term>,
}
