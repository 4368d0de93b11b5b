//! Makes librdkafka's clients from the settings, and sends their messages to the daemon's log.

use std::{sync::Mutex, time::Duration};

use rdkafka::{
    ClientConfig, ClientContext,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::ConsumerContext,
    error::KafkaError,
};

use crate::{config::KafkaSettings, logging::Throttle, setting::SettingError};

/// While a broker is down, each client fails to connect many times a second. One line in ten seconds says as much.
static FAILED_CONNECTIONS: Mutex<Throttle> = Mutex::new(Throttle::new(1, Duration::from_secs(10)));

/// A client with `defaults`, which the user's properties override.
pub fn client<X: ClientContext, C: FromClientConfigAndContext<X>>(
    settings: &KafkaSettings,
    context: X,
    defaults: &[(&str, &str)],
) -> Result<C, SettingError> {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &settings.brokers);
    config.set("client.id", "passglm");
    config.set("reconnect.backoff.max.ms", "2000");
    for &(name, value) in defaults {
        config.set(name, value);
    }
    for (name, value) in &settings.properties {
        config.set(name, value);
    }
    config.create_with_context(context).map_err(|error| match error {
        // The error's own text would repeat the value, which may be a secret.
        KafkaError::ClientConfig(_, problem, name, _) => {
            SettingError::new(format!("kafka.properties.{name}"), without_secrets(problem, settings))
        }
        other => SettingError::new("kafka.properties", without_secrets(other.to_string(), settings)),
    })
}

/// librdkafka quotes a value that it does not understand.
fn without_secrets(mut text: String, settings: &KafkaSettings) -> String {
    const SECRET_WORDS: [&str; 6] = ["password", "passphrase", "secret", ".pem", "jaas", "oauthbearer"];
    for (name, value) in &settings.properties {
        if !value.is_empty() && SECRET_WORDS.iter().any(|word| name.contains(word)) {
            text = text.replace(value, "(hidden)");
        }
    }
    text
}

/// The context of a client that needs no more than its messages logged.
#[derive(Clone)]
pub struct Logged;

impl ClientContext for Logged {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // The same properties go to the consumer and the producer, and each remarks on the other's with a CONFWARN.
        let is_serious = level as i32 <= RDKafkaLogLevel::Warning as i32 && facility != "CONFWARN";
        if is_serious && !is_repeat(message) {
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

fn is_repeat(message: &str) -> bool {
    if !message.contains("Connect to") {
        return false;
    }
    !FAILED_CONNECTIONS.lock().expect("no holder panics").admit()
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
