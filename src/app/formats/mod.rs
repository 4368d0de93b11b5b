//! The formats other than plain JSON messages.

pub mod schemas;

pub mod files;
