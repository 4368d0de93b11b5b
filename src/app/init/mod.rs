//! Settings from a sample of events. docs/events.md has an example.
//!
//! A `Survey` holds every field's values. `structure` finds what must be opened first, after which the sample is
//! surveyed again. Then `label` or `join`, `choice`, `roles` and `features` each add their settings, with the reasons, to a `proposal`.

mod choice;
mod features;
mod join;
mod label;
mod leak;
mod plan;
mod proposal;
mod roles;
mod structure;

pub use plan::{Messages, propose};

#[cfg(test)]
mod tests;
