//! The daemon's Prometheus instruments. docs/monitoring.md lists them for operators.

use std::{collections::BTreeSet, sync::Mutex};

use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, TextEncoder, core::Collector,
};
use serde::{Deserialize, Serialize};

use crate::{
    diagnostics::Quality,
    event::Reason,
    learner::Snapshot,
    posterior::Level,
    setting::{SettingError, within},
};

/// Of each kind, named and strongest. Each coefficient is three series.
const MOST_COEFFICIENTS: usize = 200;

/// The `[metrics]` settings: which coefficients become series.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MetricsSettings {
    pub coefficients: Vec<String>,
    /// How many of those furthest from zero, in standard deviations.
    pub top: usize,
}

impl Default for MetricsSettings {
    fn default() -> Self {
        Self { coefficients: Vec::new(), top: 10 }
    }
}

impl MetricsSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        if self.coefficients.len() > MOST_COEFFICIENTS {
            return Err(SettingError::new(
                "metrics.coefficients",
                format!("lists more than {MOST_COEFFICIENTS} names"),
            ));
        }
        within("metrics.top", self.top, 0..=MOST_COEFFICIENTS)
    }
}

type Figure = fn(&Quality) -> Option<f64>;

const QUALITY: [(&str, &str, Figure); 6] = [
    ("forecast_log_loss", "Rolling log loss of forecasts made before learning.", |quality| Some(quality.log_loss)),
    ("forecast_base_rate_log_loss", "The same for the base rate.", |quality| Some(quality.base_rate_log_loss)),
    ("forecast_predicted", "Rolling mean of the forecasts.", |quality| Some(quality.predicted)),
    ("forecast_observed", "Rolling mean of the labels.", |quality| Some(quality.observed)),
    ("forecast_predicted_over_observed", "Their ratio.", |quality| quality.predicted_over_observed),
    ("forecast_auc", "Rolling area under the ROC curve.", |quality| quality.auc),
];

/// How the reading of one topic stands.
#[derive(Clone)]
pub struct Reading {
    pub consuming: IntGauge,
    pub lag: IntGaugeVec,
    pub halted: IntGauge,
    pub losses: IntCounter,
}

pub struct Metrics {
    registry: Registry,
    settings: MetricsSettings,
    /// Means, lower ends and upper ends.
    coefficients: [GaugeVec; 3],
    shown: Mutex<BTreeSet<String>>,
    pub last_message_time: Gauge,
    pub dead_letters: IntCounter,
    pub dead_letter_failures: IntCounter,
    pub records: IntCounter,
    rejected: IntCounterVec,
    pub fold_seconds: Histogram,
    pub solve_seconds: Histogram,
    pub solve_failures: IntCounter,
    posterior_records: IntGauge,
    posterior_coefficients: IntGauge,
    approximation_error: Gauge,
    warnings: IntGauge,
    quality: Vec<Gauge>,
    calibration: GaugeVec,
    pub posterior_time: Gauge,
    pub checkpoint_seconds: Histogram,
    pub checkpoint_failures: IntCounter,
    pub checkpoint_time: Gauge,
    pub events: Reading,
    pub summaries: Reading,
    pub partitions: IntGauge,
    pub published_bytes: IntCounter,
    pub published_deltas: IntCounter,
    pub dropped_deltas: IntCounter,
    pub http_seconds: HistogramVec,
}

impl Metrics {
    pub fn new(settings: &MetricsSettings) -> prometheus::Result<Self> {
        let registry = Registry::new();
        #[cfg(target_os = "linux")]
        registry.register(Box::new(prometheus::process_collector::ProcessCollector::for_self()))?;

        let named = |name: &str, help: &str| Opts::new(name, help).namespace("passglm");
        // 100 µs to 105 s.
        let buckets = prometheus::exponential_buckets(1e-4, 4.0, 11)?;
        let timed = |name, help| HistogramOpts::from(named(name, help)).buckets(buckets.clone());
        let counter = |name, help| add(&registry, IntCounter::with_opts(named(name, help)));
        let count = |name, help| add(&registry, IntGauge::with_opts(named(name, help)));
        let gauge = |name, help| add(&registry, Gauge::with_opts(named(name, help)));
        let timer = |name, help| add(&registry, Histogram::with_opts(timed(name, help)));

        let rejected = named("rejected_total", "Bad messages skipped by this process.");
        let lag = named("consumer_lag_messages", "Messages in a partition that have not been read yet.");
        let calibration = named("forecast_calibration", "Mean forecast and label in each tenth of the forecasts.");
        let http = timed("http_request_duration_seconds", "Time to answer a request.");
        let by_name = |name, help| add(&registry, GaugeVec::new(named(name, help), &["name"]));
        let build = named("build_info", "Always 1.").const_label("version", env!("CARGO_PKG_VERSION"));
        add(&registry, IntGauge::with_opts(build))?.set(1);
        let summary_lag = named("cluster_lag_messages", "Messages in the summaries topic that have not been read yet.");
        let deltas = add(
            &registry,
            IntCounterVec::new(named("cluster_deltas_total", "Deltas made by this instance."), &["outcome"]),
        )?;
        let events = Reading {
            consuming: count("consuming", "1 while the topic is being read, else 0.")?,
            lag: add(&registry, IntGaugeVec::new(lag, &["partition"]))?,
            halted: count("halted", "1 once reading has stopped for good, else 0.")?,
            losses: counter("offset_losses_total", "Times that reading went on past lost offsets.")?,
        };
        let metrics = Self {
            settings: settings.clone(),
            coefficients: [
                by_name("coefficient_mean", "A coefficient's posterior mean.")?,
                by_name("coefficient_lower", "The lower end of its 95% interval.")?,
                by_name("coefficient_upper", "The upper end of its 95% interval.")?,
            ],
            shown: Mutex::default(),
            last_message_time: gauge("last_message_timestamp_seconds", "When this process last folded a message.")?,

            dead_letters: counter("dead_letters_total", "Bad messages copied to the dead-letter topic.")?,
            dead_letter_failures: counter("dead_letter_failures_total", "Bad messages that it did not take.")?,

            records: counter("records_total", "Events accepted by this process.")?,
            rejected: add(&registry, IntCounterVec::new(rejected, &["reason"]))?,
            fold_seconds: timer("fold_duration_seconds", "Time to fold one run of events.")?,
            solve_seconds: timer("solve_duration_seconds", "Time to compute one posterior.")?,
            solve_failures: counter("solve_failures_total", "Solves that gave no posterior.")?,
            posterior_records: count("posterior_records", "Events that the served posterior reflects.")?,
            posterior_coefficients: count("posterior_coefficients", "Coefficients in the served posterior.")?,
            approximation_error: gauge("approximation_error", "The audit, in posterior standard deviations.")?,
            warnings: count("posterior_warnings", "Reasons to doubt the served posterior.")?,
            quality: QUALITY.iter().map(|(name, help, _)| gauge(name, help)).collect::<Result<_, _>>()?,
            calibration: add(&registry, GaugeVec::new(calibration, &["group", "kind"]))?,
            posterior_time: gauge("posterior_timestamp_seconds", "When the served posterior's state was taken.")?,
            checkpoint_seconds: timer("checkpoint_duration_seconds", "Time to write one checkpoint.")?,
            checkpoint_failures: counter("checkpoint_failures_total", "Checkpoints that could not be written.")?,
            checkpoint_time: gauge("checkpoint_timestamp_seconds", "When the last checkpoint's state was taken.")?,
            summaries: Reading {
                consuming: count("cluster_consuming", "1 while the summaries topic is being read, else 0.")?,
                lag: add(&registry, IntGaugeVec::new(summary_lag, &["partition"]))?,
                ..events.clone()
            },
            events,
            partitions: count("cluster_partitions", "Partitions whose turn it is for this instance.")?,
            published_bytes: counter(
                "cluster_published_bytes_total",
                "Bytes of summaries published, before compression.",
            )?,
            published_deltas: deltas.with_label_values(&["published"]),
            dropped_deltas: deltas.with_label_values(&["dropped"]),
            http_seconds: add(&registry, HistogramVec::new(http, &["route", "status"]))?,
            registry,
        };
        for reason in Reason::ALL {
            metrics.rejected(reason).reset();
        }
        metrics.quality.iter().chain([&metrics.approximation_error]).for_each(|gauge| gauge.set(f64::NAN));
        Ok(metrics)
    }

    /// Sets all that describes the served posterior. A figure that does not exist is NaN.
    pub fn show(&self, snapshot: &Snapshot) {
        self.show_coefficients(snapshot);
        self.posterior_records.set(snapshot.counts.records as i64);
        self.posterior_coefficients.set(snapshot.encoder.names().len() as i64);
        self.approximation_error.set(snapshot.audit.map_or(f64::NAN, |audit| audit.error));
        self.warnings.set(snapshot.warnings().len() as i64);
        for (gauge, (.., figure)) in self.quality.iter().zip(QUALITY) {
            gauge.set(snapshot.quality.as_ref().and_then(figure).unwrap_or(f64::NAN));
        }
        for row in 0..Quality::GROUPS {
            let group = snapshot.quality.as_ref().and_then(|quality| quality.calibration.get(row));
            for (kind, mean) in
                [("predicted", group.map(|group| group.predicted)), ("observed", group.map(|group| group.observed))]
            {
                self.calibration.with_label_values(&[&row.to_string(), kind]).set(mean.unwrap_or(f64::NAN));
            }
        }
    }

    fn show_coefficients(&self, snapshot: &Snapshot) {
        let (names, level) = (snapshot.encoder.names(), Level::default());
        let mut chosen = Vec::from_iter(
            (0..names.len()).map(|column| (&*names[column], snapshot.posterior.coefficient(column, level))),
        );
        chosen.sort_by(|(_, a), (_, b)| b.strength().total_cmp(&a.strength()));
        chosen.truncate(self.settings.top);
        let listed = self.settings.coefficients.iter();
        chosen.extend(listed.map(|name| (name.as_str(), snapshot.score(&snapshot.encoder.look_up_name(name), level))));
        let now = BTreeSet::from_iter(chosen.iter().map(|(name, _)| name.to_string()));
        // Old series go first, so that a scrape never sees more than the bound.
        let mut shown = self.shown.lock().expect("no holder panics");
        for name in shown.difference(&now) {
            self.coefficients.iter().for_each(|family| drop(family.remove_label_values(&[name])));
        }
        *shown = now;
        for (name, marginal) in chosen {
            let values = [marginal.mean, marginal.lower, marginal.upper];
            self.coefficients
                .iter()
                .zip(values)
                .for_each(|(family, value)| family.with_label_values(&[name]).set(value));
        }
    }

    pub fn rejected(&self, reason: Reason) -> IntCounter {
        self.rejected.with_label_values(&[reason.name()])
    }

    /// Prometheus's text format.
    pub fn render(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}

fn add<C: Collector + Clone + 'static>(
    registry: &Registry,
    instrument: prometheus::Result<C>,
) -> prometheus::Result<C> {
    let instrument = instrument?;
    registry.register(Box::new(instrument.clone()))?;
    Ok(instrument)
}
