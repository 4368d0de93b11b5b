//! The Kafka edge: reading a topic from exact offsets, and publishing to it.
//!
//! | Files | Job |
//! | --- | --- |
//! | `client`, `token`, `bearer` | Clients from the settings, and their tokens. |
//! | `source`, `lister`, `standstill`, `policy` | What is known of a topic, and why it cannot be read. |
//! | `reader`, `haul`, `continuity`, `offsets`, `pauses`, `fetch_errors` | Reading each message once. |
//! | `group`, `sample` | Whose turn a partition is; a look for `init`. |
//! | `inbox`, `fetched`, `ids`, `owned` | What only librdkafka's C functions can do: take messages in batches, and name a topic's id. |
//! | `contents`, `sieve`, `copies` | From messages to events. |
//! | `producer`, `dead_letter`, `outbox` | Writing events, bad messages and summaries. |

mod bearer;
mod client;
mod contents;
mod continuity;
mod copies;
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
mod policy;
mod producer;
mod reader;
mod sample;
mod sieve;
mod source;
mod standstill;
mod token;

pub use contents::{MessageParser, Place, copy_of, timestamp_of};
pub use continuity::OnLoss;
pub use copies::Copies;
pub use dead_letter::DeadLetters;
pub use group::Group;
pub use haul::Haul;
pub use outbox::Outbox;
pub use pauses::ROOMY;
pub use policy::compaction;
pub use producer::{Failure, Publisher};
pub use reader::{Jump, NotNow, Partitions, Reader, Taken, last_message};
pub use sample::latest_messages;
pub use source::{Source, Status};
pub use standstill::Standstills;
