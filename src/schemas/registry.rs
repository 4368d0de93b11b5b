//! A client of Confluent's schema registry API.

use std::{fmt::Write as _, fs, path::Path};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Deserialize;
use ureq::{
    Agent,
    tls::{Certificate, ClientCert, PemItem, PrivateKey, RootCerts, TlsConfig, TlsProvider, parse_pem},
};

use super::{avro::AvroSchema, framing::SchemaId, protobuf::ProtoFile, schema::Schema};
use crate::{config::RegistrySettings, event::quoted, setting::SettingError};

/// For one schema, with those that they refer to in turn.
const MOST_REFERENCES: usize = 200;
const MOST_ANSWER_BYTES: u64 = 8 << 20;
/// The registry's own codes for a subject, a version and a schema that it does not have.
const NOT_FOUND_CODES: [u32; 3] = [40401, 40402, 40403];

pub struct Registry {
    agent: Agent,
    url: String,
    authorization: Option<String>,
}

pub enum FetchError {
    /// It may work later, or once the settings have been mended.
    Unavailable(String),
    /// The registry says that it has no such schema.
    Unknown,
    /// It has one, which cannot be used.
    Unusable(String),
}

#[derive(Deserialize)]
struct Document {
    schema: String,
    #[serde(rename = "schemaType")]
    format: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

impl Registry {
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

    pub fn fetch(&self, id: SchemaId) -> Result<Schema, FetchError> {
        let kind = if let SchemaId::Guid(_) = id { "guids" } else { "ids" };
        let document = self.get(&format!("/schemas/{kind}/{id}"))?;
        let format = document.format.as_deref().unwrap_or("AVRO");
        if format == "JSON" {
            return Ok(Schema::Json);
        }
        let mut imports = Vec::new();
        self.fetch_references(&document, &mut Vec::new(), &mut imports)?;
        let schema = match format {
            "AVRO" => {
                AvroSchema::parse(imports.iter().map(|(_, text)| &**text).chain([&*document.schema])).map(Schema::Avro)
            }
            "PROTOBUF" => ProtoFile::of_text(&document.schema, &imports).map(Schema::ProtoFile),
            other => Err(format!("its type is {}", quoted(other))),
        };
        schema.map_err(FetchError::Unusable)
    }

    /// Appends (name, text) to `imports`, each after those that it refers to.
    fn fetch_references(
        &self,
        document: &Document,
        asked: &mut Vec<String>,
        imports: &mut Vec<(String, String)>,
    ) -> Result<(), FetchError> {
        for Reference { name, subject, version } in document.references.iter().flatten() {
            if asked.contains(name) {
                continue;
            } else if asked.len() == MOST_REFERENCES {
                return Err(FetchError::Unusable(format!("it has more than {MOST_REFERENCES} references")));
            }
            asked.push(name.clone());
            let referred = self.get(&format!("/subjects/{}/versions/{version}?deleted=true", escaped(subject)))?;
            self.fetch_references(&referred, asked, imports)?;
            imports.push((name.clone(), referred.schema));
        }
        Ok(())
    }

    fn get(&self, path: &str) -> Result<Document, FetchError> {
        let unavailable = |cause: &dyn std::fmt::Display| FetchError::Unavailable(format!("registry.url: {cause}"));
        let mut request = self
            .agent
            .get(format!("{}{path}", self.url))
            .header("Accept", "application/vnd.schemaregistry.v1+json, application/json");
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let mut response = request.call().map_err(|error| unavailable(&error))?;
        let body = response
            .body_mut()
            .with_config()
            .limit(MOST_ANSWER_BYTES)
            .read_to_vec()
            .map_err(|error| unavailable(&error))?;
        let code = || serde_json::from_slice::<serde_json::Value>(&body).ok()?["error_code"].as_u64();
        match response.status().as_u16() {
            200 => serde_json::from_slice(&body)
                .map_err(|_| unavailable(&format_args!("its answer to {path} is no schema"))),
            404 if code().is_some_and(|code| NOT_FOUND_CODES.contains(&(code as u32))) => Err(FetchError::Unknown),
            status @ (401 | 403) => Err(unavailable(&format_args!(
                "it answers {status}; check registry.username and registry.password, or registry.token"
            ))),
            status => Err(unavailable(&format_args!("it answers {status} to {path}"))),
        }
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

/// As one part of a URL's path.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
            escaped.push(byte.into());
        } else {
            write!(escaped, "%{byte:02X}").expect("writing to memory cannot fail");
        }
    }
    escaped
}
