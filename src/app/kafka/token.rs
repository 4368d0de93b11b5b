//! Gets a token for SASL/OAUTHBEARER: from an OIDC provider, a file or a command.

use std::{
    fs::File,
    io::{Read, Seek},
    path::PathBuf,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, bail, ensure};
use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use serde::Deserialize;
use ureq::{
    Agent,
    tls::{RootCerts, TlsConfig, TlsProvider},
};

use crate::{
    app::formats::schemas::certificates,
    base::{setting::SettingError, wall_clock},
    config::KafkaSettings,
};

/// librdkafka's names for OIDC. It is built without an HTTP client, so these properties are read here instead.
const METHOD: &str = "sasl.oauthbearer.method";
const URL: &str = "sasl.oauthbearer.token.endpoint.url";
const CLIENT_ID: &str = "sasl.oauthbearer.client.id";
const CLIENT_SECRET: &str = "sasl.oauthbearer.client.secret";
const SCOPE: &str = "sasl.oauthbearer.scope";
const EXTENSIONS: &str = "sasl.oauthbearer.extensions";
const CA_FILE: &str = "https.ca.location";
pub const OWN_PROPERTIES: [&str; 7] = [METHOD, URL, CLIENT_ID, CLIENT_SECRET, SCOPE, EXTENSIONS, CA_FILE];

const WAIT: Duration = Duration::from_secs(30);
const MOST_BYTES: u64 = 1 << 20;
/// For a token that does not say when it expires.
const USUAL_SECONDS: f64 = 300.0;

/// Not `Debug`: it holds a secret.
pub struct Token {
    pub value: String,
    /// Epoch milliseconds.
    pub expires_at: f64,
    pub extensions: Vec<(String, String)>,
}

pub struct TokenSource {
    origin: Origin,
    extensions: Vec<(String, String)>,
}

enum Origin {
    Oidc { agent: Agent, url: String, authorization: String, scope: Option<String> },
    File(PathBuf),
    Command(Vec<String>),
}

#[derive(Deserialize)]
struct Answer {
    access_token: String,
    expires_in: Option<serde_json::Value>,
}

impl TokenSource {
    /// `None` if the settings name none.
    pub fn new(settings: &KafkaSettings) -> Result<Option<Self>, SettingError> {
        let property = |name: &str| settings.properties.get(name).cloned();
        let mut origins = Vec::from_iter(settings.token_file.clone().map(Origin::File));
        origins.extend((!settings.token_command.is_empty()).then(|| Origin::Command(settings.token_command.clone())));
        match property(METHOD).map(|method| method.to_lowercase()).as_deref() {
            Some("oidc") => origins.push(oidc(settings)?),
            Some("default") | None => {}
            Some(_) => return Err(bad_property(METHOD, "must be \"oidc\" or \"default\"")),
        }
        let mechanism = property("sasl.mechanism").or(property("sasl.mechanisms"));
        let needs_token =
            mechanism.as_deref() == Some("OAUTHBEARER") && property("enable.sasl.oauthbearer.unsecure.jwt").is_none();
        if origins.len() > 1 || (origins.is_empty() && needs_token) {
            let keys = format!("kafka.token_file, kafka.token_command, kafka.properties.{METHOD}");
            return Err(SettingError::new(
                keys,
                "OAUTHBEARER needs exactly one of these, and the last must be \"oidc\"",
            ));
        }
        let extensions = property(EXTENSIONS).unwrap_or_default();
        let pair =
            |pair: &str| pair.split_once('=').map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()));
        let extensions = extensions.split(',').filter(|pair| !pair.trim().is_empty()).map(pair).collect::<Option<_>>();
        let extensions = extensions.ok_or_else(|| bad_property(EXTENSIONS, "must be like a=1,b=2"))?;
        Ok(origins.pop().map(|origin| Self { origin, extensions }))
    }

    /// Another program renews a file, at a time that is not known here.
    pub fn longest_wait(&self) -> Duration {
        Duration::from_secs(if let Origin::File(_) = self.origin { 5 } else { 3600 })
    }

    /// No error holds the token.
    pub fn fetch(&self) -> anyhow::Result<Token> {
        let text = match &self.origin {
            Origin::Oidc { agent, url, authorization, scope } => {
                ask(agent, url, authorization, scope.as_deref()).with_context(|| format!("kafka.properties.{URL}"))?
            }
            Origin::File(path) => File::open(path).and_then(text_of).context("kafka.token_file")?,
            Origin::Command(words) => run(words).context("kafka.token_command")?,
        };
        let Answer { access_token, expires_in } = if text.trim_start().starts_with('{') {
            serde_json::from_str(&text).ok().context("the answer has no access_token")?
        } else {
            Answer { access_token: text.trim().to_owned(), expires_in: None }
        };
        ensure!(
            !access_token.is_empty() && access_token.bytes().all(|byte| byte.is_ascii_graphic()),
            "the token is empty, or is more than one word"
        );
        // Some providers put the number in quotes.
        let seconds =
            expires_in.and_then(|seconds| seconds.to_string().trim_matches('"').parse().ok()).unwrap_or(USUAL_SECONDS);
        let now = wall_clock::milliseconds();
        let expires_at = expiry_of_jwt(&access_token).unwrap_or(now + 1e3 * seconds);
        ensure!(expires_at > now, "the token has expired");
        Ok(Token { value: access_token, expires_at, extensions: self.extensions.clone() })
    }
}

fn bad_property(name: &str, problem: &str) -> SettingError {
    SettingError::new(format!("kafka.properties.{name}"), problem)
}

fn oidc(settings: &KafkaSettings) -> Result<Origin, SettingError> {
    let required =
        |name: &str| settings.properties.get(name).cloned().ok_or_else(|| bad_property(name, "must be set for OIDC"));
    let roots = match settings.properties.get(CA_FILE).filter(|path| *path != "probe") {
        Some(path) => RootCerts::new_with_certs(&certificates(&format!("kafka.properties.{CA_FILE}"), path.as_ref())?),
        None => RootCerts::PlatformVerifier,
    };
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).build();
    let config = Agent::config_builder().http_status_as_error(false).max_redirects(0).timeout_global(Some(WAIT));
    let credentials = format!("{}:{}", required(CLIENT_ID)?, required(CLIENT_SECRET)?);
    Ok(Origin::Oidc {
        agent: config.tls_config(tls).build().into(),
        url: required(URL)?,
        authorization: format!("Basic {}", BASE64_STANDARD.encode(credentials)),
        scope: settings.properties.get(SCOPE).cloned(),
    })
}

/// The client credentials grant of RFC 6749.
fn ask(agent: &Agent, url: &str, authorization: &str, scope: Option<&str>) -> anyhow::Result<String> {
    let form = [("grant_type", "client_credentials")].into_iter().chain(scope.map(|scope| ("scope", scope)));
    let mut response = agent.post(url).header("Authorization", authorization).send_form(form)?;
    ensure!(response.status().is_success(), "the provider answered {}", response.status());
    Ok(text_of(response.body_mut().as_reader())?)
}

fn run(words: &[String]) -> anyhow::Result<String> {
    // A file, unlike a pipe, cannot fill up or be held open by what the command has started.
    let mut output = tempfile::tempfile()?;
    let mut child =
        Command::new(&words[0]).args(&words[1..]).stdin(Stdio::null()).stdout(output.try_clone()?).spawn()?;
    let begun = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        } else if begun.elapsed() > WAIT {
            child.kill()?;
            child.wait()?;
            bail!("it took over {WAIT:?}");
        }
        std::thread::sleep(Duration::from_millis(20));
    };
    ensure!(status.success(), "it ended with {status}");
    output.rewind()?;
    Ok(text_of(output)?)
}

fn text_of(source: impl Read) -> std::io::Result<String> {
    std::io::read_to_string(source.take(MOST_BYTES))
}

fn expiry_of_jwt(token: &str) -> Option<f64> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
    Some(1e3 * serde_json::from_slice::<serde_json::Value>(&claims).ok()?.get("exp")?.as_f64()?)
}
