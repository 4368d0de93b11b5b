//! The `[registry]` and `[schema]` settings.

use std::{path::PathBuf, time::Duration};

use serde::{Deserialize, Serialize};

use super::http::secret;
use crate::base::setting::SettingError;

/// Not `Debug`: it holds secrets.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RegistrySettings {
    /// Empty if there is no registry.
    pub url: String,
    pub username: String,
    #[serde(deserialize_with = "secret")]
    pub password: String,
    #[serde(deserialize_with = "secret")]
    pub token: String,
    /// The authorities to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
    pub certificate_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// For each request.
    #[serde(with = "crate::base::setting::duration")]
    pub timeout: Duration,
}

impl Default for RegistrySettings {
    fn default() -> Self {
        Self {
            url: String::new(),
            username: String::new(),
            password: String::new(),
            token: String::new(),
            ca_file: None,
            certificate_file: None,
            key_file: None,
            timeout: Duration::from_secs(5),
        }
    }
}

impl RegistrySettings {
    pub fn check(&self) -> Result<(), SettingError> {
        let address =
            self.url.strip_prefix("http://").or_else(|| self.url.strip_prefix("https://")).unwrap_or_default();
        let (key, problem) = if address.is_empty()
            || address.contains([',', '?', '#'])
            || !address.bytes().all(|byte| byte.is_ascii_graphic())
        {
            ("registry.url", "must be one URL, such as http://localhost:8081")
        } else if address.contains('@') {
            ("registry.url", "must not hold a password; set registry.username and registry.password")
        } else if !self.token.bytes().all(|byte| byte.is_ascii_graphic()) {
            ("registry.token", "must be printable ASCII with no spaces or line breaks")
        } else if !self.token.is_empty() && !self.username.is_empty() {
            ("registry.token", "cannot be set beside registry.username")
        } else if self.certificate_file.is_some() != self.key_file.is_some() {
            ("registry.key_file", "and registry.certificate_file must be set together")
        } else {
            return Ok(());
        };
        Err(SettingError::new(key, problem))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SchemaSettings {
    /// An Avro schema or a `.proto` file, for messages that name none in a registry.
    pub file: Option<PathBuf>,
    /// Which of a `.proto` file's types they are of.
    pub message: String,
}
