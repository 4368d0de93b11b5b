//! The `passglm` command, and all that it alone needs.

pub mod pipeline;

pub mod evaluation;
pub mod formats;
pub mod logging;
pub mod metrics;
pub mod page;

pub mod init;
pub mod kafka;

pub mod cluster;
pub mod http;
pub mod join;

pub mod daemon;

pub mod demo;

pub mod cli;
