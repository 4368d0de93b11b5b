//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod continuity;
mod dead_letter;
mod group;
mod outbox;
mod publisher;
mod reader;
mod settings;
mod source;
mod topic_id;

use rdkafka::{ClientContext, config::RDKafkaLogLevel, consumer::ConsumerContext, error::KafkaError};

pub use continuity::AfterLoss;
pub use dead_letter::{DeadLetters, Place};
pub use group::Group;
pub use outbox::Outbox;
pub use publisher::Publisher;
pub use reader::Reader;
pub use settings::{KafkaSettings, check_topic};
pub use source::{Source, Status};

/// Sends librdkafka's messages to the daemon's log.
#[derive(Clone)]
struct Logged;

impl ClientContext for Logged {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // The same properties go to the consumer and the producer, and each remarks on the other's.
        if level as i32 <= RDKafkaLogLevel::Warning as i32 && facility != "CONFWARN" {
            tracing::warn!("librdkafka: {message}");
        } else {
            tracing::debug!("librdkafka: {message}");
        }
    }

    // What matters among these also comes as a log line, a poll error or a failed delivery.
    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!("librdkafka: {error}: {reason}");
    }
}

impl ConsumerContext for Logged {}
