//! The whole configuration, from its layers: defaults, a TOML file, the environment, then `--set`.
//!
//! The tables that define a model belong to the modules that use them. Those of the daemon are here, since the library
//! reads the same files and can be built without the daemon.

mod http;
mod kafka;
mod keys;
mod layers;
mod memory;
mod metrics;
mod models;
mod schemas;
mod tables;

pub use http::HttpSettings;
pub use kafka::{AfterLoss, KafkaSettings, Role};
pub use layers::Layers;
pub use metrics::{LogFormat, LogSettings, MetricsSettings};
pub use models::{of_model, state_of_model};
pub use schemas::{RegistrySettings, SchemaSettings};
pub use tables::Config;

#[cfg(test)]
mod tests;
