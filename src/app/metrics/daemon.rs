//! All the instruments of one model.

use std::{
    collections::{BTreeMap, HashMap},
    sync::LazyLock,
};

use jiff::Timestamp;
use prometheus::{
    Gauge, Histogram, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Registry, TextEncoder,
    proto::MetricFamily,
};

use super::{effects::EffectMetrics, instruments::Instruments, join::JoinMetrics, posterior::PosteriorMetrics};
use crate::{config::MetricsSettings, input::event::Reason};

static PROCESS: LazyLock<Registry> = LazyLock::new(|| {
    let registry = Registry::new();
    #[cfg(target_os = "linux")]
    registry.register(Box::new(prometheus::process_collector::ProcessCollector::for_self())).expect("it is the first");
    registry
});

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
    /// A replica has no topic, and shows nothing of reading or of checkpoints. A model's name labels every series.
    pub fn new(settings: &MetricsSettings, topic: Option<&str>, model: Option<&str>) -> Self {
        let labels = model.map(|name| HashMap::from([("model".to_owned(), name.to_owned())]));
        let shown = Instruments(Registry::new_custom(None, labels).expect("it has no prefix"));
        let new = if topic.is_some() { Instruments(shown.0.clone()) } else { Instruments::default() };
        let version = shown.int_gauges("build_info", "Always 1.", &["version"]);
        version.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let topics = new.int_gauges("topic_info", "Always 1. The label is kafka.topic.", &["topic"]);
        topics.with_label_values(&[topic.unwrap_or_default()]).set(1);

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

            posterior: PosteriorMetrics::new(&shown, settings),
            effects: EffectMetrics::new(&shown, &settings.effects),
            posterior_time: shown
                .unknown("posterior_timestamp_seconds", "When the served posterior's state was taken."),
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

            http_seconds: shown.timers(
                "http_request_duration_seconds",
                "Time to answer a request.",
                &["route", "status"],
            ),
            registry: shown.0,
        }
    }

    pub fn rejected(&self, reason: Reason) -> IntCounter {
        self.rejected.with_label_values(&[reason.name()])
    }

    /// Those of some models and of the process, in Prometheus's text format.
    pub fn render<'a>(models: impl Iterator<Item = &'a Self>) -> prometheus::Result<String> {
        let mut families = BTreeMap::<String, MetricFamily>::new();
        for mut family in models.flat_map(|model| model.registry.gather()).chain(PROCESS.gather()) {
            match families.get_mut(family.name()) {
                Some(known) => known.mut_metric().extend(family.take_metric()),
                None => drop(families.insert(family.name().to_owned(), family)),
            }
        }
        TextEncoder::new().encode_to_string(&Vec::from_iter(families.into_values()))
    }
}

/// Sets a gauge to a time, in seconds since 1970.
pub fn set_time(gauge: &Gauge, time: Timestamp) {
    gauge.set(time.as_duration().as_secs_f64());
}
