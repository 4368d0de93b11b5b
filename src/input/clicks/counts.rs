//! What has become of the clicks, and of the impressions that were not learned as usual.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::delays::Delays;

/// Checkpoints hold this as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct JoinCounts {
    /// All that have been read.
    pub clicks: u64,
    /// Those that met their impression in time, and of these the ones that were dated before their impression.
    pub joined: u64,
    pub early: u64,
    /// Those that added nothing to a label, since another had come before.
    pub repeated: u64,
    /// Those that came after their impression's window.
    pub late: u64,
    /// By partition, the clicks that are held and have met no impression yet. These are levels, not sums.
    pub waiting: BTreeMap<i32, u64>,
    /// Of the clicks that were joined or late.
    pub delays: Delays,

    /// Impressions that were dropped by `join.deduplicate`, and by `join.silence`.
    pub duplicates: u64,
    pub skipped: u64,
    /// Impressions that came so far out of order that their clicks may have been let go.
    pub out_of_order: u64,
    /// Those that were learned as unclicked before the clicks began, where that was no chance.
    pub before_clicks: u64,
    /// Those that got the click of the impression before them, whose key and time they share.
    #[serde(skip_serializing_if = "is_zero")]
    pub sharing: u64,
    /// The records that are later looks at an impression, under `join.first_look`.
    #[serde(skip_serializing_if = "is_zero")]
    pub later_looks: u64,
}

impl JoinCounts {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether nothing has been counted. Clicks may be waiting all the same.
    pub fn is_idle(&self) -> bool {
        self.clone().sums_mut().iter().all(|sum| **sum == 0)
    }

    /// The held clicks that have met no impression. A restart holds the last window's again, and cannot tell which of
    /// those have been counted. So these are at most the clicks that are left.
    pub fn all_waiting(&self) -> u64 {
        self.waiting.values().sum::<u64>().min(self.without_impression())
    }

    fn without_impression(&self) -> u64 {
        self.clicks.saturating_sub(self.joined + self.repeated + self.late)
    }

    /// The clicks that found no impression. In a cluster no instance knows which those are, so they are what is left.
    pub fn unmatched(&self) -> u64 {
        self.without_impression() - self.all_waiting()
    }

    /// The share of the clicks with an impression that came after its window.
    pub fn late_share(&self) -> Option<f64> {
        let with_impression = self.joined + self.late;
        (with_impression > 0).then(|| self.late as f64 / with_impression as f64)
    }

    /// Of the clicks that are no longer waiting.
    pub fn unmatched_share(&self) -> Option<f64> {
        let settled = self.unmatched() + self.joined + self.repeated + self.late;
        (settled > 0).then(|| self.unmatched() as f64 / settled as f64)
    }

    pub fn stop_waiting(&mut self, partition: i32) {
        self.waiting.entry(partition).and_modify(|waiting| *waiting -= 1);
    }

    /// Adds those of later messages.
    pub fn add(&mut self, later: &Self) {
        for (ours, theirs) in self.sums_mut().into_iter().zip(later.clone().sums_mut()) {
            *ours += *theirs;
        }
        self.waiting.extend(&later.waiting);
        self.delays.add(&later.delays);
    }

    /// Of the messages after those that `earlier` counts. The clicks that were waiting then are among them.
    pub fn since(&self, earlier: &Self) -> Self {
        let mut rest = Self { delays: self.delays.since(&earlier.delays), ..self.clone() };
        for (ours, theirs) in rest.sums_mut().into_iter().zip(earlier.clone().sums_mut()) {
            *ours = ours.saturating_sub(*theirs);
        }
        rest.clicks += earlier.waiting.values().sum::<u64>();
        rest
    }

    fn sums_mut(&mut self) -> [&mut u64; 11] {
        let Self {
            clicks,
            joined,
            early,
            repeated,
            late,
            duplicates,
            skipped,
            out_of_order,
            before_clicks,
            sharing,
            later_looks,
            waiting: _,
            delays: _,
        } = self;
        [clicks, joined, early, repeated, late, duplicates, skipped, out_of_order, before_clicks, sharing, later_looks]
    }
}

/// A cluster's founding id is a digest of these counts, so those that came with version 3 are written only when needed.
fn is_zero(count: &u64) -> bool {
    *count == 0
}
