//! JSON messages to events. Messages in [other formats](crate::app::formats::schemas) are first written as JSON, unless they
//! are [flat].

mod flat;
mod json;
mod parser;
mod shapes;
mod split;

pub use flat::{Entry, FlatEvent, FlatValue};
pub use json::MAX_MESSAGE_BYTES;
pub use parser::{JsonParser, MOST_DECODED_BYTES};
pub use shapes::{Attached, KEY_NAMES, VALUE_NAMES};

#[cfg(test)]
mod tests;
