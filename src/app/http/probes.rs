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

/// An answer is proof enough: the process ends when any of its workers dies.
pub async fn health() -> Json<Value> {
    Json(json!({"status": "alive"}))
}

#[derive(Deserialize)]
pub struct ReadinessQuery {
    #[serde(rename = "for")]
    purpose: Option<ReadyFor>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum ReadyFor {
    Serving,
}

pub async fn readiness(
    State(api): State<Arc<Api>>,
    query: Parameters<ReadinessQuery>,
) -> Result<Json<Value>, ApiError> {
    let Query(ReadinessQuery { purpose }) = query?;
    let served = api.solved().await?.fitted.counts.messages();
    let answer = match purpose {
        Some(ReadyFor::Serving) => api.readiness.is_serving(served),
        None => api.readiness.is_learning(served),
    };
    let status = answer.map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))?;
    Ok(Json(json!({"status": status})))
}

pub async fn metrics(State(api): State<Arc<Api>>) -> Result<impl IntoResponse, ApiError> {
    // Warnings also come and go between two solves.
    let latest = api.latest.borrow().clone();
    if let Ok(solved) = latest {
        api.metrics.posterior.show_warnings(&solved.warnings());
    }
    let text = api.metrics.render().map_err(|error| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
}
