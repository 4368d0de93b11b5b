//! How many messages have been seen. One that holds several events counts once for each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::input::{clicks::JoinCounts, event::Reason};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    /// Accepted messages, whatever their weights.
    pub records: u64,
    pub rejected: BTreeMap<Reason, u64>,
    /// By `input.filter`. A cluster's founding id is a digest of these counts, so a zero is not written.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub passed_over: u64,
    #[serde(default, skip_serializing_if = "JoinCounts::is_empty")]
    pub join: JoinCounts,
}

impl Counts {
    /// The records as users count them, to whom an impression is one however often it is looked at.
    pub fn events(&self) -> u64 {
        self.records.saturating_sub(self.join.later_looks)
    }

    /// Clicks are not among them.
    pub fn messages(&self) -> u64 {
        self.records + self.total_rejected() + self.passed_over + self.join.duplicates + self.join.skipped
    }

    pub fn total_rejected(&self) -> u64 {
        self.rejected.values().sum()
    }

    pub fn since(&self, earlier: &Self) -> Self {
        let before = |reason| earlier.rejected.get(reason).copied().unwrap_or(0);
        let rejected = self.rejected.iter().map(|(reason, count)| (*reason, count.saturating_sub(before(reason))));
        Self {
            records: self.records.saturating_sub(earlier.records),
            rejected: rejected.collect(),
            passed_over: self.passed_over.saturating_sub(earlier.passed_over),
            join: self.join.since(&earlier.join),
        }
    }

    pub fn reject(&mut self, reason: Reason, count: u64) {
        *self.rejected.entry(reason).or_default() += count;
    }
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}
