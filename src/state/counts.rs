//! How many messages have been seen.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::event::Reason;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    /// Accepted messages, whatever their weights.
    pub records: u64,
    pub rejected: BTreeMap<Reason, u64>,
}

impl Counts {
    pub fn messages(&self) -> u64 {
        self.records + self.total_rejected()
    }

    pub fn total_rejected(&self) -> u64 {
        self.rejected.values().sum()
    }

    pub fn reject(&mut self, reason: Reason, count: u64) {
        *self.rejected.entry(reason).or_default() += count;
    }
}
