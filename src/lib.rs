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

// A module imports only from the groups above its own, here and in each folder's `mod.rs`. `tests/it/layers.rs` checks it.

mod base;

mod family;

mod input;

mod math;

mod model;

mod answers;
mod config;

mod api;

#[cfg(feature = "daemon")]
mod app;
#[doc(hidden)]
pub mod bindings;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(test)]
mod testing;

pub use answers::choose::Choice;
pub use api::{Coefficient, Error, ErrorKind, Model, Posterior};
#[cfg(feature = "daemon")]
pub use app::cli::run;
pub use math::posterior::Method;
pub use model::fitted::Prediction;
pub use nalgebra;
