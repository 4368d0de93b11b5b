//! What machines ask: `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use serde_json::{Value, json};

use super::{api::Api, error::ApiError};

/// An answer is proof enough: the process ends when any of its workers dies.
pub async fn health() -> Json<Value> {
    Json(json!({"status": "alive"}))
}

/// Ready means that there is a posterior, and that it is being kept up to date.
pub async fn readiness(State(api): State<Arc<Api>>) -> Result<Json<Value>, ApiError> {
    let served = api.solved().await?.snapshot.counts.messages();
    let status = (api.readiness)(served).map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))?;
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
