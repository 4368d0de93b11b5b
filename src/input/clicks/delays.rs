//! How long after their impressions clicks come.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

/// So a bucket's upper end is at most 19% above a delay in it.
const BUCKETS_PER_DOUBLING: f64 = 4.0;

/// Counts by bucket. Bucket n holds the delays up to 2^(n/4) milliseconds that no lower one does.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Delays(BTreeMap<u8, u64>);

impl Delays {
    pub fn count(&mut self, milliseconds: f64, clicks: u64) {
        let bucket = (milliseconds.max(1.0).log2() * BUCKETS_PER_DOUBLING).ceil() as u8;
        *self.0.entry(bucket).or_default() += clicks;
    }

    /// Each bucket's upper end in milliseconds, with its count.
    pub fn buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        self.0.iter().map(|(&bucket, &count)| ((f64::from(bucket) / BUCKETS_PER_DOUBLING).exp2(), count))
    }

    /// The milliseconds within which at least this share of the clicks came.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let wanted = share * self.0.values().sum::<u64>() as f64;
        let mut below = 0;
        for (upper_end, count) in self.buckets() {
            below += count;
            if below as f64 >= wanted {
                return Some(upper_end);
            }
        }
        None
    }

    pub(super) fn add(&mut self, other: &Self) {
        for (&bucket, count) in &other.0 {
            *self.0.entry(bucket).or_default() += count;
        }
    }

    pub(super) fn since(&self, earlier: &Self) -> Self {
        let rest =
            |(&bucket, &count): (&u8, &u64)| (bucket, count.saturating_sub(*earlier.0.get(&bucket).unwrap_or(&0)));
        Self(self.0.iter().map(rest).filter(|(_, count)| *count > 0).collect())
    }
}

/// Rounded up to a whole number of one unit, as a setting takes it: `40s`, `12m`.
pub fn written_span(milliseconds: f64) -> String {
    let seconds = Duration::from_secs_f64(milliseconds.clamp(1.0, 1e15) / 1e3).as_secs_f64();
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "m")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 3.0 * length).unwrap_or((1.0, "s"));
    format!("{}{unit}", (seconds / length).ceil())
}
