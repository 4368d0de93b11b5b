//! What the handlers can reach.

use std::{sync::Arc, time::Duration};

use axum::http::StatusCode;
use tokio::sync::watch;

use super::{error::ApiError, publishing::Publishing};
use crate::{decode::JsonParser, metrics::Metrics, report::Solved};

/// A request that comes just after start-up waits this long for the first posterior.
const FIRST_SOLVE_WAIT: Duration = Duration::from_secs(2);

/// The newest posterior, or why there has been none yet.
pub type Latest = watch::Receiver<Result<Arc<Solved>, String>>;

/// Takes the number of messages in the served posterior, and says whether that is being kept up to date. Either answer
/// comes with its reason in words.
pub type Readiness = Box<dyn Fn(u64) -> Result<String, String> + Send + Sync>;

pub struct Api {
    pub latest: Latest,
    /// Each request takes a clone.
    pub parser: JsonParser,
    pub readiness: Readiness,
    /// `None` unless `http.enable_events` is on.
    pub publishing: Option<Publishing>,
    pub metrics: Arc<Metrics>,
}

impl Api {
    pub(super) async fn solved(&self) -> Result<Arc<Solved>, ApiError> {
        let mut latest = self.latest.clone();
        // Whether the wait ends in time or not, the answer is whatever is there afterwards.
        drop(tokio::time::timeout(FIRST_SOLVE_WAIT, latest.wait_for(Result::is_ok)).await);
        let solved = latest.borrow().clone();
        solved.map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))
    }
}
