//! The daemon's Prometheus instruments. docs/http.md lists them for operators.

mod daemon;
mod effects;
mod instruments;
mod join;
mod posterior;

pub use daemon::{Metrics, TopicMetrics, set_time};
