//! How the search for terms stands.

use serde::{Deserialize, Serialize};

use crate::math::terms::{Payoffs, Term};

/// Checkpoints hold this as JSON. The terms themselves are in the [`Spec`](crate::model::spec::Spec).
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TermSearch {
    /// How many records there were at the last search, and how many searches there have been.
    pub records: u64,
    pub searches: u32,
    pub payoffs: Payoffs,
    /// The best term that the last search had no room for.
    pub left_out: Option<Term>,
}
