//! JSON messages to events.

mod encodings;
mod json;
mod parser;
mod shapes;
mod split;

pub use encodings::{CONNECT_DECIMAL, VARIABLE_DECIMAL, of_spark_vector, of_unscaled};
pub use json::MAX_MESSAGE_BYTES;
pub use parser::{JsonParser, MOST_DECODED_BYTES};
pub use shapes::{Attached, KEY_NAMES, VALUE_NAMES};

#[cfg(test)]
mod tests;
