//! A message's bytes to its fields. Each format is a module with a [`Decoder`].

mod decoder;
mod json;

pub use decoder::{DecodeError, Decoder, MAX_MESSAGE_BYTES};
pub use json::{JsonDecoder, JsonParser};
