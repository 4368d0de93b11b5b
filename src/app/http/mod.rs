//! The HTTP edge. Handlers read an immutable fitted model, so no request waits for the fold.
//!
//! A new route is a handler in the file for its subject, a line in `routes` above the guard, and an entry in
//! `openapi.json`.

mod api;
mod body;
mod choose;
mod connections;
mod decisions;
mod error;
mod events;
mod guard;
mod models;
mod pages;
mod posterior;
mod probes;
mod routes;
mod server;

pub use api::{Api, Latest, Publishing, Readiness};
pub use server::serve;
