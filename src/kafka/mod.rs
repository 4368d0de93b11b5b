//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod publisher;
mod settings;
mod source;
mod watch;

use rdkafka::{ClientContext, config::RDKafkaLogLevel, consumer::ConsumerContext, error::KafkaError};

pub use publisher::Publisher;
pub use settings::KafkaSettings;
pub use source::{Chunk, Source};
pub use watch::Status;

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
