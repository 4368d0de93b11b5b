//! The fitted model: an immutable posterior, with all that is needed to read it and to forecast from it.

mod averages;
mod choice;
mod decisions;
mod explanation;
mod file;
mod found;
mod listing;
mod profile;
mod question;
mod rates;
mod score;
mod solve;
mod term_traffic;
mod terms;
mod traffic;

pub use listing::Listed;
pub use profile::Point;
pub use question::{Answer, Missing, Prediction};
pub use rates::Rates;
pub use score::Score;
pub use solve::Fitted;
pub use traffic::{FieldTraffic, NumberTraffic};

#[cfg(test)]
mod tests;
