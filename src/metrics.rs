//! The daemon's Prometheus instruments. docs/http.md lists them for operators.

use prometheus::{
    Gauge, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder, core::Collector,
};

use crate::event::Reason;

pub struct Metrics {
    registry: Registry,
    pub records: IntCounter,
    rejected: IntCounterVec,
    pub fold_seconds: Histogram,
    pub solve_seconds: Histogram,
    pub solve_failures: IntCounter,
    pub posterior_records: IntGauge,
    pub posterior_coefficients: IntGauge,
    pub posterior_time: Gauge,
    pub checkpoint_seconds: Histogram,
    pub checkpoint_failures: IntCounter,
    pub checkpoint_time: Gauge,
    pub consuming: IntGauge,
    pub lag: IntGaugeVec,
    pub http_seconds: HistogramVec,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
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
        let http = timed("http_request_duration_seconds", "Time to answer a request.");
        let metrics = Self {
            records: counter("records_total", "Events accepted by this process.")?,
            rejected: add(&registry, IntCounterVec::new(rejected, &["reason"]))?,
            fold_seconds: timer("fold_duration_seconds", "Time to fold one run of events.")?,
            solve_seconds: timer("solve_duration_seconds", "Time to compute one posterior.")?,
            solve_failures: counter("solve_failures_total", "Solves that gave no posterior.")?,
            posterior_records: count("posterior_records", "Events that the served posterior reflects.")?,
            posterior_coefficients: count("posterior_coefficients", "Coefficients in the served posterior.")?,
            posterior_time: gauge("posterior_timestamp_seconds", "When the served posterior's state was taken.")?,
            checkpoint_seconds: timer("checkpoint_duration_seconds", "Time to write one checkpoint.")?,
            checkpoint_failures: counter("checkpoint_failures_total", "Checkpoints that could not be written.")?,
            checkpoint_time: gauge("checkpoint_timestamp_seconds", "When the last checkpoint's state was taken.")?,
            consuming: count("consuming", "1 while the topic is being read, else 0.")?,
            lag: add(&registry, IntGaugeVec::new(lag, &["partition"]))?,
            http_seconds: add(&registry, HistogramVec::new(http, &["route", "status"]))?,
            registry,
        };
        for reason in Reason::ALL {
            metrics.rejected(reason).reset();
        }
        Ok(metrics)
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
