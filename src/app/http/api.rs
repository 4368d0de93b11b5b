//! What the handlers can reach.

use std::{sync::Arc, time::Duration};

use axum::http::StatusCode;
use tokio::sync::{Semaphore, watch};

use super::error::ApiError;
use crate::{
    answers::report::Solved,
    app::{kafka::Publisher, metrics::Metrics},
    base::setting::SettingError,
    config::Config,
    input::{
        decode::JsonParser,
        event::{Built, Purpose},
    },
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

pub struct Api {
    pub latest: Latest,
    /// Each request takes a clone.
    pub parser: JsonParser,
    pub readiness: Box<dyn Readiness>,
    /// `None` unless `http.enable_events` is on.
    pub publishing: Option<Publishing>,
    pub metrics: Arc<Metrics>,
    /// One for each core. Long work takes one, which bounds the memory of all requests together.
    workers: Semaphore,
}

impl Api {
    pub fn new(
        latest: Latest,
        parser: JsonParser,
        readiness: Box<dyn Readiness>,
        publishing: Option<Publishing>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let workers = Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from));
        Self { latest, parser, readiness, publishing, metrics, workers }
    }

    /// Runs work that may be long, once a core is free for it.
    pub(super) async fn work<T>(&self, work: impl FnOnce() -> T) -> T {
        let _permit = self.workers.acquire().await.expect("it is never closed");
        tokio::task::block_in_place(work)
    }

    pub(super) async fn solved(&self) -> Result<Arc<Solved>, ApiError> {
        let mut latest = self.latest.clone();
        // Whether the wait ends in time or not, the answer is whatever is there afterwards.
        drop(tokio::time::timeout(FIRST_SOLVE_WAIT, latest.wait_for(Result::is_ok)).await);
        let solved = latest.borrow().clone();
        solved.map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))
    }
}

/// Where `POST /events` sends each kind of event.
pub struct Publishing {
    pub publisher: Publisher,
    /// What an event is read for, unless the request says that it is a click.
    pub purpose: Purpose,
    topic: String,
    clicks_topic: String,
}

impl Publishing {
    pub fn new(config: &Config) -> Result<Self, SettingError> {
        Ok(Self {
            publisher: Publisher::new(&config.kafka)?,
            purpose: if config.join.is_on() { Purpose::Join } else { Purpose::Learn },
            topic: config.kafka.topic.clone(),
            clicks_topic: config.clicks_topic().to_owned(),
        })
    }

    pub fn topic_of(&self, built: Built) -> &str {
        if let Built::Click(_) = built { &self.clicks_topic } else { &self.topic }
    }
}
