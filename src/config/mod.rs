//! The whole configuration, from its layers: defaults, a TOML file, the environment, then `--set`.
//!
//! The tables that define a model belong to the modules that use them. Those of the daemon are here, since the library
//! reads the same files and can be built without the daemon.

mod cluster;
mod http;
mod kafka;
mod keys;
mod layers;
mod log;
mod memory;
mod metrics;
mod overrides;
mod schemas;
mod tables;

pub use cluster::Role;
pub use http::HttpSettings;
pub use kafka::{AfterLoss, KafkaSettings};
pub use layers::Layers;
pub use log::{LogFormat, LogSettings};
pub use metrics::MetricsSettings;
pub use schemas::{RegistrySettings, SchemaSettings};
pub use tables::Config;

#[cfg(test)]
mod tests;
