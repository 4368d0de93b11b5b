//! Curves and pairs: fields that the model makes of one or two others. docs/model.md has an example.
//!
//! A term's cells are names like any others. So they have columns or a place in the tail, and a variance of their own,
//! and their sums add up.

mod block;
mod cells;
mod evidence;
mod fields;
mod knots;
mod payoff;
mod reading;
mod residuals;
mod screen;
mod search;
mod term;

pub use cells::{Newcomers, add_cells, widened};
pub use payoff::{Forecast, Payoffs};
pub use reading::{Reading, RowReader};
pub use search::{Found, LEAST_GAIN, Reach, Records, search};
pub use term::{Term, Terms};

#[cfg(test)]
mod tests;
