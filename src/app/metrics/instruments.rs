//! Makes instruments under the prefix `passglm_`, and registers them.

use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, Result, core::Collector,
};

pub struct Instruments<'a>(pub &'a Registry);

impl Instruments<'_> {
    pub fn counter(&self, name: &str, help: &str) -> Result<IntCounter> {
        self.register(IntCounter::with_opts(options(name, help))?)
    }

    pub fn counters(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec> {
        self.register(IntCounterVec::new(options(name, help), labels)?)
    }

    pub fn int_gauge(&self, name: &str, help: &str) -> Result<IntGauge> {
        self.register(IntGauge::with_opts(options(name, help))?)
    }

    pub fn int_gauges(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntGaugeVec> {
        self.register(IntGaugeVec::new(options(name, help), labels)?)
    }

    pub fn gauge(&self, name: &str, help: &str) -> Result<Gauge> {
        self.register(Gauge::with_opts(options(name, help))?)
    }

    /// A gauge that is NaN until it is set.
    pub fn unknown(&self, name: &str, help: &str) -> Result<Gauge> {
        self.gauge(name, help).inspect(|gauge| gauge.set(f64::NAN))
    }

    pub fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> Result<GaugeVec> {
        self.register(GaugeVec::new(options(name, help), labels)?)
    }

    pub fn timer(&self, name: &str, help: &str) -> Result<Histogram> {
        self.register(Histogram::with_opts(timer_options(name, help)?)?)
    }

    pub fn timers(&self, name: &str, help: &str, labels: &[&str]) -> Result<HistogramVec> {
        self.register(HistogramVec::new(timer_options(name, help)?, labels)?)
    }

    fn register<C: Collector + Clone + 'static>(&self, instrument: C) -> Result<C> {
        self.0.register(Box::new(instrument.clone()))?;
        Ok(instrument)
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("passglm")
}

/// With buckets from 100 µs to 105 s.
fn timer_options(name: &str, help: &str) -> Result<HistogramOpts> {
    Ok(HistogramOpts::from(options(name, help)).buckets(prometheus::exponential_buckets(1e-4, 4.0, 11)?))
}
