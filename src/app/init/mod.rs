//! Settings from a sample of events. docs/events.md has an example.
//!
//! A `survey` holds every field's values. `structure` finds what must be opened first, after which the sample is
//! surveyed again. Then `label` or `join`, `roles` and `features` each add their settings, with the reasons, to a `proposal`.

mod changes;
mod features;
mod join;
mod label;
mod leak;
mod plan;
mod proposal;
mod roles;
mod structure;
mod survey;

pub use plan::propose;
pub use survey::{Messages, Survey};
