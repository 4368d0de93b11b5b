//! What the handlers can reach.

use std::{
    sync::{Arc, LazyLock, OnceLock},
    time::Duration,
};

use axum::http::StatusCode;
use tokio::sync::{Semaphore, watch};

use super::error::ApiError;
use crate::{
    answers::{
        report::Solved,
        warnings::{Alarms, Kind},
    },
    app::{kafka::Publisher, metrics::Metrics},
    base::setting::SettingError,
    config::Config,
    input::{
        decode::JsonParser,
        event::{Built, Purpose},
    },
    model::spec::Spec,
};

/// A request that comes just after start-up waits this long for the first posterior.
const FIRST_SOLVE_WAIT: Duration = Duration::from_secs(2);

/// The newest posterior, or why there has been none yet.
pub type Latest = watch::Receiver<Result<Arc<Solved>, String>>;

/// Each method takes the number of messages in the served posterior. Either answer comes with its reason in words.
pub trait Readiness: Send + Sync {
    /// Whether that posterior is being kept up to date.
    fn is_learning(&self, served: u64) -> Result<String, String>;

    /// Whether it has ever caught up.
    fn is_serving(&self, served: u64) -> Result<String, String>;
}

/// One for each core. Long work takes one, which bounds the memory of all requests together.
static WORKERS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)));

/// Of one model.
pub struct Api {
    /// `None` without `[models]`.
    pub name: Option<String>,
    pub latest: Latest,
    /// `None` until the model has started.
    pub readiness: Option<Box<dyn Readiness>>,
    /// `None` unless `http.enable_events` is on.
    pub publishing: Option<Publishing>,
    pub metrics: Arc<Metrics>,
    alarms: Alarms,
    pub(super) failure: OnceLock<String>,
}

impl Api {
    pub fn new(name: Option<&str>, latest: Latest, metrics: Arc<Metrics>, alarms: Alarms) -> Self {
        let (name, failure) = (name.map(String::from), OnceLock::new());
        Self { name, latest, readiness: None, publishing: None, metrics, alarms, failure }
    }

    /// Says that the model has stopped for good. Any posterior is still served.
    pub fn fail(&self, error: &anyhow::Error) {
        let cause = self.failure.get_or_init(|| format!("the model has stopped learning until a restart: {error:#}"));
        self.metrics.events.halted.set(1);
        // A lone model's failure ends the process, which then reports it.
        self.alarms.set("the model", self.name.as_ref().map(|_| Kind::Stalled.says(cause)));
    }

    /// Runs work that may be long, once a core is free for it.
    pub(super) async fn work<T>(&self, work: impl FnOnce() -> T) -> T {
        let _permit = WORKERS.acquire().await.expect("it is never closed");
        tokio::task::block_in_place(work)
    }

    pub(super) async fn solved(&self) -> Result<Arc<Solved>, ApiError> {
        let mut latest = self.latest.clone();
        // Whether the wait ends in time or not, the answer is whatever is there afterwards.
        drop(tokio::time::timeout(FIRST_SOLVE_WAIT, latest.wait_for(Result::is_ok)).await);
        let solved = latest.borrow().clone();
        solved.map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, self.failure.get().unwrap_or(&cause)))
    }
}

/// Where `POST /events` sends each kind of event.
pub struct Publishing {
    pub publisher: Publisher,
    /// Each request takes a clone.
    pub parser: JsonParser,
    /// What an event is read for, unless the request says that it is a click.
    pub purpose: Purpose,
    topic: String,
    clicks_topic: String,
}

impl Publishing {
    pub fn new(config: &Config, spec: &Spec) -> Result<Self, SettingError> {
        Ok(Self {
            publisher: Publisher::new(&config.kafka)?,
            parser: JsonParser::new(spec.event_builder()),
            purpose: spec.purpose(),
            topic: config.kafka.topic.clone(),
            clicks_topic: config.clicks_topic().to_owned(),
        })
    }

    pub fn topic_of(&self, built: Built) -> &str {
        if let Built::Click(_) = built { &self.clicks_topic } else { &self.topic }
    }
}
