//! `serve --model`: follows a file, a state directory or another daemon's `/model`, and keeps the last good model.

use std::{
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

use anyhow::{Context, bail};
use jiff::fmt::rfc2822::DateTimeParser;
use ureq::{
    Agent,
    http::Uri,
    tls::{RootCerts, TlsConfig, TlsProvider},
};

use super::{served::Served, threads::Threads};
use crate::{
    answers::{report::Solved, warnings::Kind},
    app::http::Readiness,
    base::{printable::printable, setting::SettingError},
    config::HttpSettings,
    model::checkpoint::CURRENT,
};

const INTERVAL: Duration = Duration::from_secs(3);
/// For the answer to begin, and for all of it.
const FIRST_BYTE_WAIT: Duration = Duration::from_secs(30);
const DOWNLOAD_WAIT: Duration = Duration::from_secs(600);
const MOST_BYTES: u64 = 4 << 30;

enum Source {
    Path(PathBuf),
    Url { agent: Agent, url: Uri, token: String },
}

/// Why the newest model could not be had, if it could not.
#[derive(Clone, Default)]
pub struct Following(Arc<Mutex<Option<String>>>);

/// A file must be there from the start. A daemon is waited for.
pub fn start(source: &str, settings: &HttpSettings, mut served: Served) -> anyhow::Result<(Threads, Following)> {
    if settings.enable_events {
        let problem = "needs Kafka, which a replica does not use; publish through the daemon that learns";
        return Err(SettingError::new("http.enable_events", problem).into());
    }
    let (source, mut version) = (Source::new(source, &settings.token)?, String::new());
    if let Source::Path(_) = source {
        source.newer_than(&mut version)?.into_iter().for_each(|solved| served.replace(solved));
    }
    let (threads, following) = (Threads::new(), Following::default());
    let state = following.clone();
    threads.spawn("follower", move |stop| {
        loop {
            let news = source.newer_than(&mut version).map(|newer| newer.map(|solved| served.replace(solved)));
            let cause = news.err().map(|error| format!("cannot follow --model: {}", printable(&format!("{error:#}"))));
            let kept = cause.as_ref().map(|cause| {
                let since = served.keep_despite(cause).map(|kept| kept.updated_at);
                let age = since.map(|since| format!("; the model of {since:.0} is still served"));
                Kind::Frozen.says(format!("{cause}{}", age.unwrap_or_default()))
            });
            served.alarms.set("the source of the model", kept);
            *state.0.lock().expect("no holder panics") = cause;
            if stop.wait(INTERVAL) {
                return Ok(());
            }
        }
    })?;
    Ok((threads, following))
}

impl Source {
    fn new(text: &str, token: &str) -> Result<Self, SettingError> {
        if !text.starts_with("http://") && !text.starts_with("https://") {
            return Ok(Self::Path(text.into()));
        }
        let problem = "must be a URL such as http://learner:8080/model, without a password; http.token is sent to it";
        let url = text.parse::<Uri>().ok().filter(|_| !text.contains('@'));
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_connect(Some(FIRST_BYTE_WAIT))
            .timeout_recv_response(Some(FIRST_BYTE_WAIT))
            .timeout_global(Some(DOWNLOAD_WAIT))
            .tls_config(
                TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier).build(),
            );
        let url = url.ok_or_else(|| SettingError::new("--model", problem))?;
        Ok(Self::Url { agent: config.build().into(), url, token: token.to_owned() })
    }

    /// `None` if it is still of that version. The version changes only with a model that is good.
    fn newer_than(&self, version: &mut String) -> anyhow::Result<Option<Solved>> {
        let newer = match self {
            Self::Path(path) => read(path, version)?,
            Self::Url { agent, url, token } => download(agent, url, token, version).with_context(|| url.to_string())?,
        };
        Ok(newer.map(|(solved, own)| {
            *version = own;
            solved
        }))
    }
}

fn read(path: &Path, held: &str) -> anyhow::Result<Option<(Solved, String)>> {
    let file = if path.is_dir() { path.join(CURRENT) } else { path.to_owned() };
    let version = file.metadata().map(|own| format!("{:?}", (own.ino(), own.len(), own.mtime(), own.mtime_nsec())));
    let version = version.ok();
    if version.as_deref() == Some(held) {
        return Ok(None);
    }
    Ok(Some((Solved::open(path)?, version.unwrap_or_default())))
}

fn download(agent: &Agent, url: &Uri, token: &str, held: &str) -> anyhow::Result<Option<(Solved, String)>> {
    let mut request = agent.get(url);
    if !held.is_empty() {
        request = request.header("If-None-Match", held);
    }
    if !token.is_empty() {
        request = request.header("Authorization", format!("Bearer {token}"));
    }
    let mut response = request.call()?;
    match response.status().as_u16() {
        200 => {}
        304 => return Ok(None),
        401 => bail!("it answers 401; give this replica the same http.token"),
        404 => bail!("it answers 404; a daemon has its model at /model, or at /models/NAME/model"),
        status => bail!("it answers {status}"),
    }
    let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let (version, time) = (header("ETag").to_owned(), DateTimeParser::new().parse_timestamp(header("Last-Modified")));
    let mut solved = Solved::from_bytes(response.body_mut().with_config().limit(MOST_BYTES).read_to_vec()?)?;
    solved.updated_at = time.unwrap_or(solved.updated_at);
    Ok(Some((solved, version)))
}

impl Readiness for Following {
    fn is_learning(&self, _: u64) -> Result<String, String> {
        self.0.lock().expect("no holder panics").clone().map_or(Ok("following --model".into()), Err)
    }

    fn is_serving(&self, _: u64) -> Result<String, String> {
        Ok("has a model".into())
    }
}
