//! What the documents say of the join.

use serde::Serialize;

use crate::{
    input::clicks::{JoinCounts, written_span},
    model::fitted::Fitted,
};

#[derive(Serialize)]
pub struct JoinReport {
    pub clicks: ClickCounts,
    pub impressions: ImpressionCounts,
    /// Only under `join.first_look`.
    #[serde(skip_serializing_if = "Option::is_none")]
    looks: Option<Looks>,
    pub late_share: Option<f64>,
    /// As `join.window` takes it.
    pub window_for_99_percent: Option<String>,
    pub delay_seconds: Option<Percentiles>,
    /// Only in the diagnostics.
    #[serde(skip_serializing_if = "Option::is_none")]
    delays: Option<Vec<DelayBucket>>,
}

#[derive(Serialize)]
pub struct ClickCounts {
    pub read: u64,
    pub joined: u64,
    pub early: u64,
    pub repeated: u64,
    pub late: u64,
    pub unmatched: u64,
    pub waiting: u64,
}

#[derive(Serialize)]
pub struct ImpressionCounts {
    pub duplicates: u64,
    skipped: u64,
    out_of_order: u64,
}

#[derive(Serialize)]
struct Looks {
    ages: Vec<String>,
    /// Of all looks together.
    records: u64,
}

#[derive(Serialize)]
pub struct Percentiles {
    pub p50: f64,
    p90: f64,
    p99: f64,
}

#[derive(Serialize)]
struct DelayBucket {
    up_to_seconds: f64,
    clicks: u64,
}

impl JoinReport {
    /// `None` without a join.
    pub fn of(fitted: &Fitted) -> Option<Self> {
        let counts = Some(&fitted.counts.join).filter(|_| fitted.spec.settings.join.is_on())?;
        let &JoinCounts { clicks, joined, early, repeated, late, duplicates, skipped, out_of_order, .. } = counts;
        let seconds = |share| counts.delays.quantile(share).map(|delay| delay / 1e3);
        let percentiles = || Some(Percentiles { p50: seconds(0.5)?, p90: seconds(0.9)?, p99: seconds(0.99)? });
        let waiting = counts.all_waiting();
        Some(Self {
            clicks: ClickCounts { read: clicks, joined, early, repeated, late, unmatched: counts.unmatched(), waiting },
            impressions: ImpressionCounts { duplicates, skipped, out_of_order },
            looks: fitted.spec.has_looks().then(|| Looks {
                ages: fitted.spec.looks.iter().map(|look| look.age().to_owned()).collect(),
                records: fitted.counts.records,
            }),
            late_share: counts.late_share(),
            window_for_99_percent: counts.delays.quantile(0.99).map(written_span),
            delay_seconds: percentiles(),
            delays: None,
        })
    }

    pub fn with_delays(fitted: &Fitted) -> Option<Self> {
        let buckets = fitted.counts.join.delays.buckets();
        let delays = buckets.map(|(upper_end, clicks)| DelayBucket { up_to_seconds: upper_end / 1e3, clicks });
        Some(Self { delays: Some(delays.collect()), ..Self::of(fitted)? })
    }
}
