//! The fitted model: an immutable posterior, with all that is needed to read it and to forecast from it.

mod averages;
mod choice;
mod confounding;
mod decisions;
mod explanation;
mod file;
mod found;
mod kinds;
mod listing;
mod looks;
mod point;
mod profile;
mod question;
mod rates;
mod repeats;
mod sampled;
mod score;
mod segments;
mod solve;
mod term_traffic;
mod terms;
mod timing;
mod traffic;

pub use decisions::Comparison;
pub use listing::Listed;
pub use point::Point;
pub use question::{Answer, Missing, Prediction};
pub use rates::Rates;
pub use score::Score;
pub use segments::{MOST_SEGMENTS, Segment};
pub use solve::Fitted;
pub use timing::Timing;
pub use traffic::{FieldTraffic, NumberTraffic};

#[cfg(test)]
mod tests;
