//! The fitted model: an immutable posterior, with all that is needed to read it and to forecast from it.

mod averages;
mod decisions;
mod explanation;
mod file;
mod forecast;
mod listing;
mod moving;
mod question;
mod rates;
mod score;
mod solve;
mod traffic;

pub use forecast::Prediction;
pub use listing::Listed;
pub use question::{Answer, Missing};
pub use rates::Rates;
pub use score::Score;
pub use solve::Fitted;
pub use traffic::{FieldTraffic, NumberTraffic};

#[cfg(test)]
mod tests;
