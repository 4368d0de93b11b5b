//! The origins and units of numbers and labels, as the events show them. docs/model.md says what users see.
//!
//! The statistics are of each number less its centre, which keeps the digits of an epoch time. A number's scale is only
//! in the prior, so it can go on changing.

mod centres;
mod contents;
mod labels;
mod number;
mod numbers;
mod robust;

pub use centres::{ABSENT, Centres, Shift};
pub use contents::Units;
pub use labels::{LabelOrigin, Noise};
pub use number::Turn;
pub use numbers::Outlier;
