//! Protocol Buffers. protox compiles a schema, and prost-reflect reads a message by it.

mod compile;
mod message;

pub use compile::ProtoFile;
pub use message::write_message;
