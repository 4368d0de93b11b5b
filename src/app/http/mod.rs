//! The HTTP edge. Handlers read an immutable fitted model, so no request waits for the fold.
//!
//! A new route is a handler in the file for its subject, a line in `routes` above the guard, and an entry in
//! `openapi.json`.

mod api;
mod body;
mod connections;
mod deadline;
mod decisions;
mod effects;
mod error;
mod events;
mod guard;
mod model;
mod pages;
mod posterior;
mod probes;
mod publishing;
mod routes;
mod server;

pub use api::{Api, Latest, Readiness};
pub use publishing::Publishing;
pub use server::serve;
