//! The instruments of the join.

use prometheus::{Gauge, GaugeVec, IntCounter, IntCounterVec};

use super::instruments::Instruments;
use crate::{input::clicks::JoinCounts, model::fitted::Fitted};

const PERCENTILES: [u8; 3] = [50, 90, 99];

pub struct JoinMetrics {
    read: IntCounter,
    clicks: IntCounterVec,
    impressions: IntCounterVec,
    late_ratio: Gauge,
    unmatched_ratio: Gauge,
    delays: GaugeVec,
}

impl JoinMetrics {
    pub(super) fn new(new: &Instruments) -> Self {
        let metrics = Self {
            read: new.counter("join_clicks_read_total", "Clicks read by this process."),
            clicks: new.counters("join_clicks_total", "Clicks that met their impression.", &["outcome"]),
            impressions: new.counters(
                "join_impressions_total",
                "Impressions that were not learned as usual.",
                &["outcome"],
            ),
            late_ratio: new.gauge("join_late_ratio", "The share of the latest clicks that missed the window."),
            unmatched_ratio: new
                .gauge("join_unmatched_ratio", "The share of the latest clicks that found no impression."),
            delays: new.gauges(
                "join_delay_seconds",
                "How long after their impressions the latest clicks came.",
                &["percentile"],
            ),
        };
        metrics.count(&JoinCounts::default());
        metrics.show_latest(&JoinCounts::default());
        metrics
    }

    pub fn count(&self, counts: &JoinCounts) {
        let &JoinCounts { clicks, joined, early, repeated, late, duplicates, skipped, out_of_order, .. } = counts;
        self.read.inc_by(clicks);
        for (outcome, count) in [("joined", joined - early), ("early", early), ("repeated", repeated), ("late", late)] {
            self.clicks.with_label_values(&[outcome]).inc_by(count);
        }
        for (outcome, count) in [("duplicate", duplicates), ("skipped", skipped), ("out_of_order", out_of_order)] {
            self.impressions.with_label_values(&[outcome]).inc_by(count);
        }
    }

    pub fn show(&self, fitted: &Fitted) {
        self.show_latest(&fitted.symptoms.latest(&fitted.counts).join);
    }

    fn show_latest(&self, counts: &JoinCounts) {
        self.late_ratio.set(counts.late_share().unwrap_or(f64::NAN));
        self.unmatched_ratio.set(counts.unmatched_share().unwrap_or(f64::NAN));
        for percentile in PERCENTILES {
            let delay = counts.delays.quantile(f64::from(percentile) / 100.0);
            self.delays.with_label_values(&[percentile.to_string()]).set(delay.map_or(f64::NAN, |delay| delay / 1e3));
        }
    }
}
