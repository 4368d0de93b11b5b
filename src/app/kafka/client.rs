//! Makes librdkafka's clients from the settings, and sends their messages to the daemon's log.

use std::{ops::Deref, sync::Mutex, time::Duration};

use rdkafka::{
    ClientConfig, ClientContext,
    admin::AdminClient,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::{BaseConsumer, Consumer, ConsumerContext},
    error::KafkaError,
    producer::{FutureProducer, Producer},
    types::RDKafka,
};

use super::{
    bearer::Lease,
    token::{OWN_PROPERTIES, TokenSource},
};
use crate::{app::logging::Throttle, base::setting::SettingError, config::KafkaSettings};

/// While a broker is down, each client fails to connect many times a second. One line in ten seconds says as much.
static FAILED_CONNECTIONS: Mutex<Throttle> = Mutex::new(Throttle::new(1, Duration::from_secs(10)));

/// A commit follows every checkpoint, and fails each time for the same reason.
static FAILED_COMMITS: Mutex<Throttle> = Mutex::new(Throttle::new(1, Duration::from_secs(3600)));

/// One of librdkafka's clients, which is given tokens if the settings need any.
pub struct Client<C> {
    /// It comes first, so that it ends before the client does.
    _lease: Option<Lease>,
    inner: C,
}

impl<C> Deref for Client<C> {
    type Target = C;

    fn deref(&self) -> &C {
        &self.inner
    }
}

pub trait Native {
    fn native(&self) -> *mut RDKafka;
}

impl<X: ConsumerContext> Native for BaseConsumer<X> {
    fn native(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl Native for FutureProducer<Logged> {
    fn native(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl Native for AdminClient<Logged> {
    fn native(&self) -> *mut RDKafka {
        self.inner().native_ptr()
    }
}

/// A client with `defaults`, which the user's properties override.
pub fn client<X: ClientContext, C: FromClientConfigAndContext<X> + Native>(
    settings: &KafkaSettings,
    context: X,
    defaults: &[(&str, &str)],
) -> Result<Client<C>, SettingError> {
    let tokens = TokenSource::new(settings)?;
    let has_any = |names: &[&str]| names.iter().any(|name| settings.properties.contains_key(*name));
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &settings.brokers);
    config.set("client.id", "passglm");
    config.set_log_level(if has_any(&["debug"]) { RDKafkaLogLevel::Debug } else { RDKafkaLogLevel::Warning });
    config.set("reconnect.backoff.max.ms", "2000");
    // The OpenSSL that is built in would look for the public authorities where it was built, unless a variable tells it.
    if !has_any(&["ssl.ca.pem"])
        && ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().all(|name| std::env::var_os(name).is_none())
    {
        config.set("ssl.ca.location", "probe");
    }
    if tokens.is_some() && !has_any(&["sasl.mechanism", "sasl.mechanisms"]) {
        config.set("sasl.mechanism", "OAUTHBEARER");
    }
    for &(name, value) in defaults {
        config.set(name, value);
    }
    for (name, value) in settings.properties.iter().filter(|(name, _)| !OWN_PROPERTIES.contains(&name.as_str())) {
        config.set(name, value);
    }
    let inner: C = config.create_with_context(context).map_err(|error| match error {
        // The error's own text would repeat the value, which may be a secret.
        KafkaError::ClientConfig(_, problem, name, _) => {
            SettingError::new(format!("kafka.properties.{name}"), without_secrets(problem, settings))
        }
        other => SettingError::new("kafka.properties", without_secrets(other.to_string(), settings)),
    })?;
    #[expect(unsafe_code)]
    // SAFETY: the two go into one value, which drops the lease first.
    let _lease = tokens.map(|tokens| unsafe { Lease::new(inner.native(), tokens) });
    Ok(Client { _lease, inner })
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
        log(level as i32, facility, message);
    }

    // What matters among these also comes as a log line, a poll error or a failed delivery.
    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!("librdkafka: {error}: {reason}");
    }
}

impl ConsumerContext for Logged {}

/// One of librdkafka's log lines, with its syslog level.
pub fn log(level: i32, facility: &str, message: &str) {
    // The same properties go to the consumer and the producer, and each remarks on the other's with a CONFWARN.
    let is_serious = level <= RDKafkaLogLevel::Warning as i32 && facility != "CONFWARN";
    if facility == "COMMITFAIL" && FAILED_COMMITS.lock().expect("no holder panics").admit() {
        tracing::warn!("cannot commit to kafka.group, so tools that show lag will see old offsets: {message}");
    } else if is_serious && facility != "COMMITFAIL" && !is_repeat(message) {
        tracing::warn!("librdkafka: {message}");
    } else {
        tracing::debug!("librdkafka: {message}");
    }
}

fn is_repeat(message: &str) -> bool {
    message.contains("Connect to") && !FAILED_CONNECTIONS.lock().expect("no holder panics").admit()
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
