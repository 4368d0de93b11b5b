//! Avro and Protobuf. A message means what its JSON would, so that it is read by the same rules and within the same limits.
//! It is written as JSON only if it must be reshaped or split, or has a fault.

mod avro;
#[cfg(any(test, feature = "fuzzing"))]
mod both_ways;
mod draft_writer;
mod framing;
mod json_writer;
mod local;
mod protobuf;
mod registry;
mod schema;
mod transcoder;
pub mod varint;
mod writer;

pub use avro::{Container, MAGIC as AVRO_MAGIC};
pub use framing::{Part, Payload};
pub use json_writer::JsonWriter;
pub use registry::certificates;
pub use schema::TranscodeError;
pub use transcoder::Transcoder;
pub use writer::Writer;
#[cfg(feature = "fuzzing")]
pub use {both_ways::compare, schema::of_any_text};

#[cfg(test)]
mod tests;
