//! What machines ask: `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Query, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    api::Api,
    error::{ApiError, Parameters},
};
use crate::{answers::warnings::Kind, app::metrics::Metrics};

/// An answer is proof enough: the process ends when all its models have failed.
pub async fn health() -> Json<Value> {
    Json(json!({"status": "alive"}))
}

pub async fn health_of_model(State(api): State<Arc<Api>>) -> Result<Json<Value>, ApiError> {
    match api.failure.get() {
        Some(cause) => Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause)),
        None => Ok(health().await),
    }
}

#[derive(Deserialize)]
pub struct ReadinessQuery {
    #[serde(rename = "for")]
    pub purpose: Option<ReadyFor>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReadyFor {
    Serving,
}

pub async fn readiness(
    State(api): State<Arc<Api>>,
    query: Parameters<ReadinessQuery>,
) -> Result<Json<Value>, ApiError> {
    let Query(ReadinessQuery { purpose }) = query?;
    api.solved().await?;
    let status = status(&api, purpose).map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))?;
    Ok(Json(json!({"status": status})))
}

/// Whether the model is ready, with the reason in either case.
pub fn status(api: &Api, purpose: Option<ReadyFor>) -> Result<String, String> {
    api.failure.get().cloned().map_or(Ok(()), Err)?;
    let (solved, readiness) = (api.latest.borrow().clone()?, api.readiness.as_ref().ok_or("it is starting")?);
    let counts = &solved.fitted.counts;
    let status = match purpose {
        Some(ReadyFor::Serving) => readiness.is_serving(counts.messages()),
        None => readiness.is_learning(counts.messages()),
    }?;
    // It is ready all the same, since its own choices may be what brings the first events.
    let warnings = if counts.records == 0 { solved.warnings() } else { Vec::new() };
    Ok(warnings.iter().find(|warning| warning.kind == Kind::Waiting).map_or(status, ToString::to_string))
}

pub async fn metrics(State(api): State<Arc<Api>>) -> Result<impl IntoResponse, ApiError> {
    metrics_of(&[api])
}

pub fn metrics_of(models: &[Arc<Api>]) -> Result<impl IntoResponse + use<>, ApiError> {
    // Warnings also come and go between two solves.
    for api in models {
        let latest = api.latest.borrow().clone();
        latest.iter().for_each(|solved| api.metrics.posterior.show_warnings(&solved.warnings()));
    }
    let text = Metrics::render(models.iter().map(|api| &*api.metrics));
    let text = text.map_err(|error| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
}
