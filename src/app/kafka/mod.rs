//! The Kafka edge: reading a topic from exact offsets, and publishing to it.
//!
//! | Files | Job |
//! | --- | --- |
//! | `client`, `token`, `bearer` | Clients from the settings, and their tokens. |
//! | `source`, `lister`, `status`, `standstill`, `policy` | What is known of a topic, and why it cannot be read. |
//! | `reader`, `haul`, `continuity`, `offsets`, `pauses`, `fetch_errors` | Reading each message once. |
//! | `group`, `sample` | Whose turn a partition is; a look for `init`. |
//! | `inbox`, `fetched`, `ids`, `owned` | What only librdkafka's C functions can do: take messages in batches, and name a topic's id. |
//! | `contents`, `sieve`, `place` | From messages to events. |
//! | `producer`, `publisher`, `dead_letter`, `outbox` | Writing events, bad messages and summaries. |

mod bearer;
mod client;
mod contents;
mod continuity;
mod dead_letter;
mod fetch_errors;
mod fetched;
mod group;
mod haul;
mod ids;
mod inbox;
mod lister;
mod offsets;
mod outbox;
mod owned;
mod pauses;
mod place;
mod policy;
mod producer;
mod publisher;
mod reader;
mod sample;
mod sieve;
mod source;
mod standstill;
mod status;
mod token;

pub use contents::{MessageParser, timestamp_of};
pub use continuity::OnLoss;
pub use dead_letter::DeadLetters;
pub use group::Group;
pub use haul::Haul;
pub use outbox::Outbox;
pub use pauses::ROOMY;
pub use place::{Place, copy_of};
pub use policy::compaction;
pub use producer::Failure;
pub use publisher::Publisher;
pub use reader::{Jump, NotNow, Partitions, Reader, Taken, last_message};
pub use sample::latest_messages;
pub use source::Source;
pub use standstill::Standstills;
pub use status::Status;
