//! The instruments that describe the served posterior. A figure that does not exist is NaN.

use clap::ValueEnum;
use prometheus::{Gauge, GaugeVec, IntGauge};

use super::instruments::{Instruments, Table};
use crate::{
    answers::{
        policy::Policy,
        warnings::{Kind, Warning},
    },
    base::printable::printable,
    config::MetricsSettings,
    math::{diagnostics::Quality, posterior::Level},
    model::fitted::Fitted,
};

type Figure = fn(&Quality) -> Option<f64>;

/// Each with its name and its help.
const QUALITY: [(&str, &str, Figure); 6] = [
    ("forecast_log_loss", "Rolling log loss of forecasts made before learning.", |quality| Some(quality.log_loss)),
    ("forecast_base_rate_log_loss", "The same for the base rate.", |quality| Some(quality.base_rate_log_loss)),
    ("forecast_predicted", "Rolling mean of the forecasts.", |quality| Some(quality.predicted)),
    ("forecast_observed", "Rolling mean of the labels.", |quality| Some(quality.observed)),
    ("forecast_predicted_over_observed", "Their ratio.", |quality| quality.predicted_over_observed),
    ("forecast_auc", "Rolling area under the ROC curve.", |quality| quality.auc),
];

const MARGINALS: [(&str, &str); 3] = [
    ("coefficient_mean", "A coefficient's posterior mean."),
    ("coefficient_lower", "The lower end of its 95% interval."),
    ("coefficient_upper", "The upper end of its 95% interval."),
];

const POLICIES: [(&str, &str); 7] = [
    ("policy_rate", "The mean label of the logged choices, or what random ones would have had."),
    ("policy_rate_lower", "The lower end of its 95% interval."),
    ("policy_rate_upper", "The upper end of its 95% interval."),
    ("policy_difference", "That rate less the logged choices'."),
    ("policy_difference_lower", "The lower end of its 95% interval."),
    ("policy_difference_upper", "The upper end of its 95% interval."),
    ("policy_effective_events", "How many events of the policy's own would tell as much."),
];

pub struct PosteriorMetrics {
    settings: MetricsSettings,
    records: IntGauge,
    coefficients: IntGauge,
    tail_entries: IntGauge,
    approximation_error: Gauge,
    worst_error: Gauge,
    warnings: IntGauge,
    warnings_by_kind: GaugeVec,
    quality: [(Gauge, Figure); QUALITY.len()],
    calibration: GaugeVec,
    marginals: Table,
    policies: Table,
}

impl PosteriorMetrics {
    pub(super) fn new(new: &Instruments, settings: &MetricsSettings) -> Self {
        let metrics = Self {
            settings: settings.clone(),
            records: new.int_gauge("posterior_records", "Events that the served posterior reflects."),
            coefficients: new.int_gauge("posterior_coefficients", "Coefficients in the served posterior."),
            tail_entries: new
                .int_gauge("posterior_tail_entries", "Entries in its tail: about one for each name without a column."),
            approximation_error: new.unknown("approximation_error", "The audit, in posterior standard deviations."),
            worst_error: new.unknown(
                "approximation_error_worst",
                "The same for the coefficient that is furthest off, less its noise.",
            ),
            warnings_by_kind: new.gauges(
                "posterior_warning",
                "Reasons to doubt the served posterior, by kind.",
                &["kind"],
            ),
            warnings: new.int_gauge("posterior_warnings", "Reasons to doubt the served posterior."),
            quality: QUALITY.map(|(name, help, figure)| (new.unknown(name, help), figure)),
            calibration: new.gauges(
                "forecast_calibration",
                "Mean forecast and label in each tenth of the forecasts.",
                &["group", "kind"],
            ),
            marginals: new.table(&MARGINALS, &["name"]),
            policies: new.table(&POLICIES, &["policy"]),
        };
        metrics.show_warnings(&[]);
        metrics
    }

    pub fn show(&self, fitted: &Fitted) {
        self.show_coefficients(fitted);
        self.show_policies(fitted);
        self.records.set(fitted.counts.events() as i64);
        self.coefficients.set(fitted.encoder.names().len() as i64);
        self.tail_entries.set(fitted.tail.entries() as i64);
        self.approximation_error.set(fitted.audit.map_or(f64::NAN, |audit| audit.error));
        self.worst_error.set(fitted.audit.and_then(|audit| audit.worst).map_or(f64::NAN, |worst| worst.sure_error()));
        self.show_quality(fitted.quality.as_ref());
    }

    pub fn show_warnings(&self, warnings: &[Warning]) {
        self.warnings.set(warnings.len() as i64);
        for &kind in Kind::value_variants() {
            let value = kind.to_possible_value().expect("no kind is skipped");
            let count = warnings.iter().filter(|warning| warning.kind == kind).count();
            self.warnings_by_kind.with_label_values(&[value.get_name()]).set(count as f64);
        }
    }

    fn show_policies(&self, fitted: &Fitted) {
        let row = |one: Policy| {
            let Policy { rate, lower, upper, difference, difference_lower, difference_upper, .. } = one;
            (vec![one.name], [rate, lower, upper, difference, difference_lower, difference_upper, one.effective_events])
        };
        self.policies.show(&Vec::from_iter(Policy::all_of(&fitted.notes.choices).into_iter().map(row)));
    }

    fn show_quality(&self, quality: Option<&Quality>) {
        for (gauge, figure) in &self.quality {
            gauge.set(quality.and_then(figure).unwrap_or(f64::NAN));
        }
        for row in 0..Quality::GROUPS {
            let group = quality.and_then(|quality| quality.calibration.get(row));
            let gauge = |kind| self.calibration.with_label_values(&[row.to_string().as_str(), kind]);
            gauge("predicted").set(group.map_or(f64::NAN, |group| group.predicted));
            gauge("observed").set(group.map_or(f64::NAN, |group| group.observed));
        }
    }

    /// The strongest of the head, and then those that the settings name.
    fn show_coefficients(&self, fitted: &Fitted) {
        let level = Level::default();
        let mut chosen =
            Vec::from_iter(fitted.head().map(|listed| (listed.name.shown(), fitted.coefficient(listed, level))));
        chosen.sort_by(|(_, a), (_, b)| b.strength().total_cmp(&a.strength()));
        chosen.truncate(self.settings.top);
        chosen.extend(self.settings.coefficients.iter().map(|name| (name.into(), fitted.effect(name, level))));
        let rows = chosen.iter().map(|(name, one)| (vec![printable(name)], [one.mean, one.lower, one.upper]));
        self.marginals.show(&Vec::from_iter(rows));
    }
}
