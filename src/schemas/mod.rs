//! Avro and Protobuf. A message is written again as JSON, so that it is read by the same rules and within the same limits.

mod avro;
mod framing;
mod local;
mod protobuf;
mod registry;
mod schema;
mod transcoder;
mod varint;
mod writer;

pub use avro::{Container, MAGIC as AVRO_MAGIC};
pub use framing::{Headers, Part};
pub use registry::certificates;
#[cfg(feature = "fuzzing")]
pub use schema::transcode;
pub use transcoder::{TranscodeError, Transcoder};
pub use writer::JsonWriter;

#[cfg(test)]
mod tests;
