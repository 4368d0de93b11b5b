//! One request to a schema registry, and what its failure means.

use std::{fs, path::Path};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::de::DeserializeOwned;
use ureq::{
    Agent,
    tls::{Certificate, ClientCert, PemItem, PrivateKey, RootCerts, TlsConfig, TlsProvider, parse_pem},
};

use crate::{base::setting::SettingError, config::RegistrySettings};

const MOST_ANSWER_BYTES: u64 = 8 << 20;
/// The registry's own codes for a subject, a version and a schema that it does not have.
const NOT_FOUND_CODES: [u64; 3] = [40401, 40402, 40403];

pub struct Client {
    agent: Agent,
    url: String,
    authorization: Option<String>,
}

pub enum FetchError {
    /// It may work later, or once the settings have been mended.
    Unavailable(String),
    /// The request has no good answer. Either the id is at fault, or this is no registry.
    Refused(String),
    /// Either the id is at fault, or the registry or the rights are. Redpanda denies an id that it does not have.
    Denied(String),
    /// The registry says that it has no such schema.
    Unknown,
    /// It has one, which cannot be used.
    Unusable(String),
}

impl Client {
    pub fn new(settings: &RegistrySettings) -> Result<Self, SettingError> {
        settings.check()?;
        let authorization = if !settings.token.is_empty() {
            Some(format!("Bearer {}", settings.token))
        } else if !settings.username.is_empty() {
            Some(format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{}", settings.username, settings.password))))
        } else {
            None
        };
        let config =
            Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(settings.timeout));
        let agent = config.tls_config(tls(settings)?).build().into();
        Ok(Self { agent, url: settings.url.trim_end_matches('/').to_owned(), authorization })
    }

    /// Of a path of Confluent's API.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    /// Of a path of Apicurio's own API, which lies beside the one that it has for Confluent's clients.
    pub fn apicurio_url(&self, path: &str) -> Result<String, FetchError> {
        let elsewhere =
            || FetchError::Unusable("only Apicurio has such ids, and registry.url is not under /apis/ccompat".into());
        let (server, _) = self.url.rsplit_once("/apis/ccompat/").ok_or_else(elsewhere)?;
        Ok(format!("{server}/apis/registry/v2{path}"))
    }

    pub fn json<T: DeserializeOwned>(&self, url: &str) -> Result<T, FetchError> {
        serde_json::from_slice(&self.get(url)?)
            .map_err(|_| FetchError::Refused(format!("its answer to {url} is no schema")))
    }

    pub fn get(&self, url: &str) -> Result<Vec<u8>, FetchError> {
        let failed = |error: ureq::Error| match error {
            ureq::Error::BodyExceedsLimit(_) => {
                FetchError::Unusable(format!("it is longer than {MOST_ANSWER_BYTES} bytes"))
            }
            ureq::Error::Http(_) | ureq::Error::BadUri(_) => FetchError::Refused(error.to_string()),
            _ => FetchError::Unavailable(error.to_string()),
        };
        let mut request =
            self.agent.get(url).header("Accept", "application/vnd.schemaregistry.v1+json, application/json, */*");
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let mut response = request.call().map_err(failed)?;
        let body = response.body_mut().with_config().limit(MOST_ANSWER_BYTES).read_to_vec().map_err(failed)?;
        let code = || serde_json::from_slice::<serde_json::Value>(&body).ok()?["error_code"].as_u64();
        let status = response.status().as_u16();
        let cause = match status {
            200 => return Ok(body),
            401 | 403 => {
                format!("it answers {status}; check registry.username and registry.password, or registry.token")
            }
            _ => format!("it answers {status} to {url}"),
        };
        Err(match status {
            404 if code().is_some_and(|code| NOT_FOUND_CODES.contains(&code)) => FetchError::Unknown,
            403 | 500 => FetchError::Denied(cause),
            401 | 407 | 408 | 429 | 501.. => FetchError::Unavailable(cause),
            _ => FetchError::Refused(cause),
        })
    }
}

fn tls(settings: &RegistrySettings) -> Result<TlsConfig, SettingError> {
    let roots = match &settings.ca_file {
        Some(path) => RootCerts::new_with_certs(&certificates("registry.ca_file", path)?),
        None => RootCerts::PlatformVerifier,
    };
    let identity = match (&settings.certificate_file, &settings.key_file) {
        (Some(certificate), Some(key)) => {
            let private_key = PrivateKey::from_pem(&read("registry.key_file", key)?);
            let private_key =
                private_key.map_err(|_| SettingError::new("registry.key_file", "holds no private key in PEM"))?;
            Some(ClientCert::new_with_certs(&certificates("registry.certificate_file", certificate)?, private_key))
        }
        _ => None,
    };
    Ok(TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).client_cert(identity).build())
}

/// Those of a PEM file. `key` is the setting that names it.
pub fn certificates(key: &str, path: &Path) -> Result<Vec<Certificate<'static>>, SettingError> {
    let certificate = |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None };
    let all = Vec::from_iter(parse_pem(&read(key, path)?).filter_map(certificate));
    if all.is_empty() { Err(SettingError::new(key, "holds no certificate in PEM")) } else { Ok(all) }
}

fn read(key: &str, path: &Path) -> Result<Vec<u8>, SettingError> {
    fs::read(path).map_err(|error| SettingError::new(key, format!("cannot be read: {error}")))
}

/// As one part of a URL.
pub fn escaped(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    text.bytes().map(|byte| if is_plain(byte) { char::from(byte).into() } else { format!("%{byte:02X}") }).collect()
}
