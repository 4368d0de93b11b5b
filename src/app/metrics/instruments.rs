//! Makes instruments under the prefix `passglm_`, and registers them.

use std::{collections::BTreeSet, sync::Mutex};

use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, Result, core::Collector,
};

#[derive(Default)]
pub struct Instruments(pub Registry);

/// Gauges with the same labels, whose series come and go together.
pub struct Table {
    gauges: Vec<GaugeVec>,
    /// The labels that have series.
    shown: Mutex<BTreeSet<Vec<String>>>,
}

impl Instruments {
    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.register(IntCounter::with_opts(options(name, help)))
    }

    pub fn counters(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.register(IntCounterVec::new(options(name, help), labels))
    }

    pub fn int_gauge(&self, name: &str, help: &str) -> IntGauge {
        self.register(IntGauge::with_opts(options(name, help)))
    }

    pub fn int_gauges(&self, name: &str, help: &str, labels: &[&str]) -> IntGaugeVec {
        self.register(IntGaugeVec::new(options(name, help), labels))
    }

    pub fn gauge(&self, name: &str, help: &str) -> Gauge {
        self.register(Gauge::with_opts(options(name, help)))
    }

    /// A gauge that is NaN until it is set.
    pub fn unknown(&self, name: &str, help: &str) -> Gauge {
        let gauge = self.gauge(name, help);
        gauge.set(f64::NAN);
        gauge
    }

    pub fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
        self.register(GaugeVec::new(options(name, help), labels))
    }

    pub fn timer(&self, name: &str, help: &str) -> Histogram {
        self.register(Histogram::with_opts(timer_options(name, help)))
    }

    pub fn timers(&self, name: &str, help: &str, labels: &[&str]) -> HistogramVec {
        self.register(HistogramVec::new(timer_options(name, help), labels))
    }

    /// Each gauge is given by its name and its help.
    pub fn table(&self, gauges: &[(&str, &str)], labels: &[&str]) -> Table {
        let gauges = gauges.iter().map(|(name, help)| self.gauges(name, help, labels)).collect();
        Table { gauges, shown: Mutex::default() }
    }

    fn register<C: Collector + Clone + 'static>(&self, instrument: Result<C>) -> C {
        let instrument = instrument.expect("its names are valid");
        self.0.register(Box::new(instrument.clone())).expect("its name is its own");
        instrument
    }
}

impl Table {
    /// Each row has its labels, and a figure for each gauge.
    pub fn show<const GAUGES: usize>(&self, rows: &[(Vec<String>, [f64; GAUGES])]) {
        let labels = BTreeSet::from_iter(rows.iter().map(|(labels, _)| labels.clone()));
        let mut shown = self.shown.lock().expect("no holder panics");
        for (index, gauges) in self.gauges.iter().enumerate() {
            // Old series go first, so that a scrape never sees more than the bound.
            for old in shown.difference(&labels) {
                // This fails only if there is no such series.
                let _ = gauges.remove_label_values(old);
            }
            for (labels, figures) in rows {
                gauges.with_label_values(labels).set(figures[index]);
            }
        }
        *shown = labels;
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("passglm")
}

/// With buckets from 100 µs to 105 s.
fn timer_options(name: &str, help: &str) -> HistogramOpts {
    let buckets = prometheus::exponential_buckets(1e-4, 4.0, 11).expect("they rise");
    HistogramOpts::from(options(name, help)).buckets(buckets)
}
