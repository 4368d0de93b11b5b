//! `POST /events`.

use std::sync::Arc;

use axum::{
    Json,
    body::Bytes,
    extract::{
        Query, State,
        rejection::{BytesRejection, QueryRejection},
    },
    http::StatusCode,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{api::Api, body::Body, error::ApiError};
use crate::event::{Built, Purpose};

#[derive(Deserialize)]
pub struct EventsQuery {
    kind: Option<EventKind>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum EventKind {
    Impression,
    Click,
}

/// Publishes nothing unless every event is valid, and answers once Kafka has them.
pub async fn publish(
    State(api): State<Arc<Api>>,
    query: Result<Query<EventsQuery>, QueryRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Value>, ApiError> {
    let Some(publishing) = &api.publishing else {
        return Err(ApiError::new(StatusCode::FORBIDDEN, "POST /events is off; http.enable_events = true turns it on"));
    };
    let purpose = match (query?.0.kind, publishing.purpose) {
        (Some(_), Purpose::Learn) => return Err(ApiError::bad_request("kind has no use without [join]")),
        (Some(EventKind::Click), _) => Purpose::FindClicks,
        (Some(EventKind::Impression) | None, usual) => usual,
    };
    let body = body?;
    let mut outcomes = Vec::new();
    let body = tokio::task::block_in_place(|| {
        let body = Body::split(&body)?;
        body.parse_each(&api.parser, purpose, |built| outcomes.push(built)).map(|_| body)
    })?;
    if purpose == Purpose::FindClicks
        && let Some(index) = outcomes.iter().position(|built| *built == Built::PassedOver)
    {
        return Err(ApiError::bad_request(format!("event {index} is no click by join.click")));
    }
    let topics = outcomes.into_iter().map(|built| publishing.topic_of(built));
    let messages = Vec::from_iter(topics.zip(body.messages().iter().copied()));
    let failures = publishing.publisher.publish(&messages).await;
    let published = messages.len() - failures.len();
    let Some((_, cause)) = failures.first() else { return Ok(Json(json!({"published": published}))) };
    let message = format!("Kafka did not confirm {} of {} events: {cause}", failures.len(), messages.len());
    let unconfirmed: Vec<usize> = failures.iter().map(|(index, _)| *index).collect();
    Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message)
        .with("published", published)
        .with("unconfirmed", unconfirmed))
}
