//! The `[http]` settings.

use std::{
    net::{SocketAddr, ToSocketAddrs},
    time::Duration,
};

use serde::{Deserialize, Deserializer, Serialize, de::Error as _};
use serde_json::Value;

use crate::base::setting::{SettingError, within};

/// Not `Debug`: the token is a secret.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpSettings {
    pub listen: String,
    /// Whether `POST /events` publishes to the topic.
    pub enable_events: bool,
    /// Unless it is empty, all routes but the probes need it.
    #[serde(deserialize_with = "secret")]
    pub token: String,
    /// For a request's head to arrive, and again for its body and its answer.
    #[serde(with = "crate::base::setting::duration")]
    pub timeout: Duration,
    /// How many are answered at once.
    pub max_requests: usize,
}

impl Default for HttpSettings {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            enable_events: false,
            token: String::new(),
            timeout: Duration::from_secs(30),
            max_requests: 256,
        }
    }
}

impl HttpSettings {
    /// Returns the addresses to listen on.
    pub fn check(&self) -> Result<Vec<SocketAddr>, SettingError> {
        within("http.max_requests", self.max_requests, 1..=100_000)?;
        if !self.token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(SettingError::new("http.token", "must be printable ASCII with no spaces or line breaks"));
        }
        let refuse = |error| SettingError::new("http.listen", format!("must be like 127.0.0.1:8080: {error}"));
        Ok(self.listen.to_socket_addrs().map_err(refuse)?.collect())
    }
}

/// Serde's own message would quote the value.
pub(super) fn secret<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    if let Value::String(text) = Value::deserialize(from)? {
        Ok(text)
    } else {
        Err(D::Error::custom("must be text in quotes"))
    }
}
