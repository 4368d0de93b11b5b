//! The routes about all of a daemon's models together.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Query, State},
    http::{StatusCode, Uri},
    response::{IntoResponse, Redirect},
};
use serde_json::{Value, json};

use super::{
    api::Api,
    error::{ApiError, Parameters},
    probes::{self, ReadinessQuery},
};

pub type All = Arc<[Arc<Api>]>;

/// A daemon without `[models]` lists none.
pub async fn list(State(all): State<All>) -> Json<Value> {
    let entry = |api: &Arc<Api>| {
        let (solved, status) = (api.latest.borrow().clone().ok(), probes::status(api, None));
        Some(json!({
            "name": api.name.as_ref()?,
            "ready": status.is_ok(),
            "status": status.unwrap_or_else(|cause| cause),
            "records": solved.as_ref().map(|solved| solved.fitted.counts.events()),
            "updated_at": solved.as_ref().map(|solved| solved.updated_at),
            "warnings": solved.map(|solved| solved.warnings()).unwrap_or_default(),
        }))
    };
    Json(json!({"models": Vec::from_iter(all.iter().filter_map(entry))}))
}

/// Learning is ready if all models are. Serving is if any is, so that one model cannot take the others out of service.
pub async fn readiness(State(all): State<All>, query: Parameters<ReadinessQuery>) -> Result<Json<Value>, ApiError> {
    let Query(ReadinessQuery { purpose }) = query?;
    let cause = |api: &Arc<Api>| Some(format!("{}: {}", api.name.as_ref()?, probes::status(api, purpose).err()?));
    let causes = Vec::from_iter(all.iter().filter_map(cause));
    if causes.is_empty() || (purpose.is_some() && causes.len() < all.len()) {
        return Ok(Json(json!({"status": format!("{} of {} models are ready", all.len() - causes.len(), all.len())})));
    }
    Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, causes.join("; ")))
}

pub async fn metrics(State(all): State<All>) -> Result<impl IntoResponse, ApiError> {
    probes::metrics_of(&all)
}

/// The address is relative, so that it holds behind a proxy.
pub async fn first_page(State(all): State<All>) -> Redirect {
    Redirect::temporary(&format!("models/{}/", all[0].name.as_deref().unwrap_or_default()))
}

pub async fn no_route(State(all): State<All>, uri: Uri) -> ApiError {
    let names = Vec::from_iter(all.iter().filter_map(|api| api.name.as_deref())).join(", ");
    let problem = format!("there is no route {}; each model's are under /models/NAME/, for: {names}", uri.path());
    ApiError::new(StatusCode::NOT_FOUND, problem)
}
