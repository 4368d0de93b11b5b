//! Apache Avro: its schemas, its binary encoding, and its container files.
//!
//! A message is read by the schema that it was written with, straight into JSON. That needs no tree of values, and
//! lets the limits on depth and size hold while it is read.

mod container;
mod datum;
mod skipper;
mod types;

pub use container::{Container, MAGIC};
pub use datum::Datum;
pub use types::AvroSchema;
