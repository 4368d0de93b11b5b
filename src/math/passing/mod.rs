//! Passing effects: how far each name's effect has lately strayed from its lasting one. docs/forecast.md has an example.
//!
//! They are worked out for each posterior, from the latest records, and change no lasting statistic. So a backlog does
//! not pay for them.

mod effects;
mod excerpt;
mod filter;
mod recent;

pub use effects::{Passing, Tuning};
pub use excerpt::{Excerpt, Lasting, Pace};
pub use recent::{MOST_RECORDS, Part, Recent};

#[cfg(test)]
mod tests;
