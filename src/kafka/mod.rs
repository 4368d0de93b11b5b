//! The Kafka edge: reading a topic from exact offsets, and publishing to it.

mod continuity;
mod dead_letter;
mod group;
mod offsets;
mod outbox;
mod publisher;
mod reader;
mod settings;
mod source;
mod topic_id;

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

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
        if level as i32 <= RDKafkaLogLevel::Warning as i32 && facility != "CONFWARN" && !is_repeat(message) {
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

/// While a broker is down, each client fails to connect many times a second. One line in ten seconds says as much.
fn is_repeat(message: &str) -> bool {
    static LOGGED_AT: Mutex<Option<Instant>> = Mutex::new(None);
    message.contains("Connect to") && {
        let mut logged_at = LOGGED_AT.lock().expect("no holder panics");
        let is_recent = logged_at.is_some_and(|at| at.elapsed() < Duration::from_secs(10));
        if !is_recent {
            *logged_at = Some(Instant::now());
        }
        is_recent
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_failures_to_connect_are_thinned_out() {
        let failure = "127.0.0.1:1/bootstrap: Connect to ipv4#127.0.0.1:1 failed: Connection refused";
        super::is_repeat(failure);
        assert!(super::is_repeat(failure) && !super::is_repeat("SSL handshake failed"));
    }
}
