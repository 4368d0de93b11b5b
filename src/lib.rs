//! Bayesian regression on event streams, from polynomial approximate sufficient statistics
//! (PASS-GLM; Huggins, Adams and Broderick, 2017).
//!
//! A [`Model`] takes the same events and settings as the `passglm` daemon, and reads and writes the
//! same checkpoints.
//!
//! ```
//! let mut model = passglm::Model::from_toml("prior.variance = 4.0")?;
//! for _ in 0..100 {
//!     model.observe(r#"{"x": {"site": "news"}, "y": 1}"#)?;
//!     model.observe(r#"{"x": {"site": "games"}, "y": 0}"#)?;
//! }
//! let posterior = model.posterior()?;
//! assert!(posterior.predict(r#"{"x": {"site": "news"}}"#, 0.95)?.lower > 0.9);
//! # Ok::<(), passglm::Error>(())
//! ```
//!
//! The default feature `daemon` adds the `passglm` command, as `run`. With `default-features = false` the crate builds
//! without Kafka, OpenSSL, tokio and axum.

// Much of the core has its only caller in the daemon. The default build finds what is really unused.
#![cfg_attr(not(feature = "daemon"), allow(dead_code, unused_imports, unfulfilled_lint_expectations))]

// Each module imports only from the groups above its own. docs/development.md says what each is for.

mod best;
#[cfg(feature = "daemon")]
mod printable;
mod random;
mod setting;
mod unpack;
mod vector;
mod wall_clock;

mod family;
mod polynomial;

mod event;
mod surrogate;

mod decode;
mod features;
mod join;

mod batch;
mod tail;

mod statistics;

mod posterior;
mod units;

mod diagnostics;
mod search;

mod model;
mod passing;

mod state;

mod checkpoint;

mod snapshot;

mod config;
mod effects;
mod learner;
mod warnings;

mod report;

mod api;

pub use api::{Coefficient, Error, ErrorKind, Model, Posterior};
pub use nalgebra;
pub use posterior::Method;
pub use snapshot::Prediction;

// The command.

#[cfg(feature = "daemon")]
mod evaluation;

#[cfg(feature = "daemon")]
mod init;
#[cfg(feature = "daemon")]
mod logging;
#[cfg(feature = "daemon")]
mod metrics;
#[cfg(feature = "daemon")]
mod schemas;

#[cfg(feature = "daemon")]
mod files;
#[cfg(feature = "daemon")]
mod kafka;

#[cfg(feature = "daemon")]
mod cluster;
#[cfg(feature = "daemon")]
mod http;
#[cfg(feature = "daemon")]
mod joining;

#[cfg(feature = "daemon")]
mod daemon;

#[cfg(feature = "daemon")]
mod demo;

#[cfg(feature = "daemon")]
mod cli;

#[cfg(feature = "daemon")]
pub use cli::run;

#[cfg(test)]
mod testing;

#[doc(hidden)]
pub mod bindings;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
