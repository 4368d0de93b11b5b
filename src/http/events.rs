//! `POST /events`.

use std::sync::Arc;

use axum::{
    Json,
    body::Bytes,
    extract::{State, rejection::BytesRejection},
    http::StatusCode,
};
use serde_json::{Value, json};

use super::{api::Api, body::Body, error::ApiError};
use crate::event::Purpose;

/// Publishes nothing unless every event is valid, and answers once Kafka has them.
pub async fn publish(
    State(api): State<Arc<Api>>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Value>, ApiError> {
    let Some(publisher) = &api.publisher else {
        return Err(ApiError::new(StatusCode::FORBIDDEN, "POST /events is off; http.enable_events = true turns it on"));
    };
    let body = body?;
    let body = tokio::task::block_in_place(|| {
        let body = Body::split(&body)?;
        body.parse(&api.parser, Purpose::Learn).map(|_| body)
    })?;
    let messages = body.messages();
    let failures = publisher.publish(messages).await;
    let published = messages.len() - failures.len();
    let Some((_, cause)) = failures.first() else { return Ok(Json(json!({"published": published}))) };
    let message = format!("Kafka did not confirm {} of {} events: {cause}", failures.len(), messages.len());
    let unconfirmed: Vec<usize> = failures.iter().map(|(index, _)| *index).collect();
    Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message)
        .with("published", published)
        .with("unconfirmed", unconfirmed))
}
