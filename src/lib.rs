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

// Each module imports only from the groups above its own.

mod logging;
mod random;
mod setting;
mod vector;

mod family;
mod polynomial;

mod event;
mod features;
mod surrogate;

mod statistics;

mod posterior;

mod diagnostics;

mod learner;

mod checkpoint;
mod metrics;

mod evaluation;
mod report;

mod files;
mod http;
mod kafka;

mod cluster;

mod config;
mod daemon;
mod demo;

mod api;
mod cli;

#[cfg(test)]
mod testing;

pub use api::{Coefficient, Error, ErrorKind, Model, Posterior};
pub use cli::run;
pub use learner::Prediction;
pub use nalgebra;
pub use posterior::Method;
