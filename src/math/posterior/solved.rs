//! What the diagnostics look at.

use super::{prior::Prior, solve::Posterior};
use crate::{
    family::Family,
    math::statistics::{Sample, Totals},
};

/// A posterior, and all that went into it.
pub struct Solved<'a> {
    pub family: &'a dyn Family,
    pub totals: Totals,
    pub sample: &'a Sample,
    pub prior: &'a Prior,
    pub posterior: &'a Posterior,
}
