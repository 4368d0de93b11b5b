//! All the instruments of one daemon.

use jiff::Timestamp;
use prometheus::{
    Gauge, Histogram, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Registry, TextEncoder,
};

use super::{effects::EffectMetrics, instruments::Instruments, join::JoinMetrics, posterior::PosteriorMetrics};
use crate::{config::MetricsSettings, input::event::Reason};

/// How the reading of one topic stands.
#[derive(Clone)]
pub struct TopicMetrics {
    pub consuming: IntGauge,
    pub lag: IntGaugeVec,
    pub halted: IntGauge,
    pub losses: IntCounter,
    /// The messages that are left out of the lag, since they wait for their join's window.
    pub waiting: Option<IntGauge>,
}

impl TopicMetrics {
    /// For a second reader of the topic, of which only a halt or a loss is to be seen.
    pub fn unpublished(&self) -> Self {
        let new = Instruments::default();
        Self {
            consuming: new.int_gauge("consuming", "-"),
            lag: new.int_gauges("lag", "-", &["partition"]),
            waiting: None,
            ..self.clone()
        }
    }
}

pub struct Metrics {
    registry: Registry,

    pub events: TopicMetrics,
    pub records: IntCounter,
    pub passed_over: IntCounter,
    rejected: IntCounterVec,
    pub last_message_time: Gauge,
    pub fold_seconds: Histogram,
    pub dead_letters: IntCounter,
    pub dead_letter_failures: IntCounter,

    pub clicks: TopicMetrics,
    pub join: JoinMetrics,

    pub posterior: PosteriorMetrics,
    pub effects: EffectMetrics,
    pub posterior_time: Gauge,
    pub solve_seconds: Histogram,
    pub solve_failures: IntCounter,

    pub checkpoint_time: Gauge,
    pub checkpoint_seconds: Histogram,
    pub checkpoint_failures: IntCounter,

    pub summaries: TopicMetrics,
    pub partitions: IntGauge,
    pub published_bytes: IntCounter,
    pub published_deltas: IntCounter,
    pub dropped_deltas: IntCounter,

    pub http_seconds: HistogramVec,
}

impl Metrics {
    pub fn new(settings: &MetricsSettings, topic: &str) -> Self {
        let new = Instruments::default();
        #[cfg(target_os = "linux")]
        new.0.register(Box::new(prometheus::process_collector::ProcessCollector::for_self())).expect("it is the first");
        let info =
            |name, help, label, value: &str| new.int_gauges(name, help, &[label]).with_label_values(&[value]).set(1);
        info("build_info", "Always 1.", "version", env!("CARGO_PKG_VERSION"));
        info("topic_info", "Always 1. The label is kafka.topic.", "topic", topic);

        let by_partition = |name, help| new.int_gauges(name, help, &["partition"]);
        let events = TopicMetrics {
            consuming: new.int_gauge("consuming", "1 while the topic is being read, else 0."),
            lag: by_partition("consumer_lag_messages", "Messages in a partition that have not been read yet."),
            halted: new.int_gauge("halted", "1 once reading has stopped for good, else 0."),
            losses: new.counter("offset_losses_total", "Times that reading went on past lost offsets."),
            waiting: Some(
                new.int_gauge("join_waiting_messages", "Messages that wait for the join's window, and are no lag."),
            ),
        };
        let summaries = TopicMetrics {
            consuming: new.int_gauge("cluster_consuming", "1 while the summaries topic is being read, else 0."),
            lag: by_partition("cluster_lag_messages", "Messages in the summaries topic that have not been read yet."),
            waiting: None,
            ..events.clone()
        };
        let clicks = TopicMetrics {
            consuming: new.int_gauge("join_consuming", "1 while clicks are being read, else 0."),
            lag: by_partition("join_lag_messages", "Messages that the reader of the clicks has not read yet."),
            ..summaries.clone()
        };
        let rejected = new.counters("rejected_total", "Bad messages skipped by this process.", &["reason"]);
        // Every series exists from the start, so that a rate sees the first rejection.
        for reason in Reason::ALL {
            rejected.with_label_values(&[reason.name()]).reset();
        }
        let deltas = new.counters("cluster_deltas_total", "Deltas made by this instance.", &["outcome"]);

        Self {
            events,
            passed_over: new
                .counter("passed_over_total", "Events that input.filter, input.skip or the join turned away."),
            records: new.counter("records_total", "Events accepted by this process."),
            rejected,
            last_message_time: new
                .unknown("last_message_timestamp_seconds", "When this process last folded a message."),
            fold_seconds: new.timer("fold_duration_seconds", "Time to fold one run of events."),
            dead_letters: new.counter("dead_letters_total", "Bad messages copied to the dead-letter topic."),
            dead_letter_failures: new.counter("dead_letter_failures_total", "Bad messages that it did not take."),

            clicks,
            join: JoinMetrics::new(&new),

            posterior: PosteriorMetrics::new(&new, settings),
            effects: EffectMetrics::new(&new, &settings.effects),
            posterior_time: new.unknown("posterior_timestamp_seconds", "When the served posterior's state was taken."),
            solve_seconds: new.timer("solve_duration_seconds", "Time to compute one posterior."),
            solve_failures: new.counter("solve_failures_total", "Solves that gave no posterior."),

            checkpoint_time: new.gauge("checkpoint_timestamp_seconds", "When the last checkpoint's state was taken."),
            checkpoint_seconds: new.timer("checkpoint_duration_seconds", "Time to write one checkpoint."),
            checkpoint_failures: new.counter("checkpoint_failures_total", "Checkpoints that could not be written."),

            summaries,
            partitions: new.int_gauge("cluster_partitions", "Partitions whose turn it is for this instance."),
            published_bytes: new
                .counter("cluster_published_bytes_total", "Bytes of summaries published, before compression."),
            published_deltas: deltas.with_label_values(&["published"]),
            dropped_deltas: deltas.with_label_values(&["dropped"]),

            http_seconds: new.timers(
                "http_request_duration_seconds",
                "Time to answer a request.",
                &["route", "status"],
            ),
            registry: new.0,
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

/// Sets a gauge to a time, in seconds since 1970.
pub fn set_time(gauge: &Gauge, time: Timestamp) {
    gauge.set(time.as_duration().as_secs_f64());
}
