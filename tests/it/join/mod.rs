//! Impressions and clicks that are published apart.

mod files;
mod init;
mod looks;
mod topics;
