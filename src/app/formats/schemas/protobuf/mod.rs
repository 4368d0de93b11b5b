//! Protocol Buffers. protox compiles a schema into `types`, by which `message` reads the fields that `wire` finds.
//!
//! A `DynamicMessage` of prost-reflect would do, but the daemon then drains at a third of JSON's rate.

mod built_in;
mod compile;
mod message;
mod naming;
mod types;
mod wire;

pub use compile::ProtoFile;
pub use message::write_message;
pub use types::TypeId;

#[cfg(test)]
mod tests;
