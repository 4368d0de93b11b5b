//! `POST /events`.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{State, rejection::BytesRejection},
    http::StatusCode,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    api::{Api, Publishing},
    body::Body,
    error::{ApiError, Parameters},
    guard::Deadline,
};
use crate::{
    app::kafka::Failure,
    input::event::{Built, Purpose},
};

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
    Extension(deadline): Extension<Deadline>,
    query: Parameters<EventsQuery>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Value>, ApiError> {
    let publishing = publishing(&api)?;
    let purpose = match (query?.0.kind, publishing.purpose) {
        (Some(_), Purpose::Learn) => return Err(ApiError::bad_request("kind has no use without [join]")),
        (Some(EventKind::Click), _) => Purpose::FindClicks,
        (Some(EventKind::Impression) | None, usual) => usual,
    };
    let body = body?;
    let check = || {
        let body = Body::split(&body)?;
        body.parse(&publishing.parser, purpose, deadline).map(|(_, outcomes)| (body, outcomes))
    };
    let (body, outcomes) = api.work(check).await?;
    if purpose == Purpose::FindClicks
        && let Some(index) = outcomes.iter().position(|built| *built == Built::PassedOver)
    {
        return Err(ApiError::bad_request(format!("event {index} is no click by join.click")));
    }
    let topics = outcomes.into_iter().map(|built| publishing.topic_of(built));
    let messages = Vec::from_iter(topics.zip(body.messages().iter().copied()));
    send(publishing, &messages).await?;
    Ok(Json(json!({"published": messages.len()})))
}

pub fn publishing(api: &Api) -> Result<&Publishing, ApiError> {
    let off = || {
        ApiError::new(
            StatusCode::FORBIDDEN,
            "publishing events is off; http.enable_events = true turns it on, except in a replica",
        )
    };
    api.publishing.as_ref().ok_or_else(off)
}

/// Each message comes with its topic.
pub async fn send(Publishing { publisher, .. }: &Publishing, messages: &[(&str, &[u8])]) -> Result<(), ApiError> {
    let most_bytes = publisher.most_bytes;
    if let Some(index) = messages.iter().position(|(_, message)| message.len() > most_bytes) {
        let message = format!(
            "event {index} is longer than {most_bytes} bytes, which is what kafka.properties.message.max.bytes allows"
        );
        return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let failures = publisher.publish(messages).await;
    if failures.is_empty() { Ok(()) } else { Err(refusal(&failures, messages.len())) }
}

/// Only a failure that may pass gets a status that invites a retry.
fn refusal(failures: &[Failure], events: usize) -> ApiError {
    let passing = failures.iter().find(|failure| !failure.is_too_large() && !failure.is_invalid());
    let (status, failure, hint) = match (passing, &failures[0]) {
        (Some(failure), _) => (StatusCode::SERVICE_UNAVAILABLE, failure, ""),
        (None, first) if first.is_too_large() => {
            (StatusCode::PAYLOAD_TOO_LARGE, first, "; the topic's max.message.bytes is lower")
        }
        (None, first) => {
            (StatusCode::UNPROCESSABLE_ENTITY, first, "; a compacted topic takes no message without a key")
        }
    };
    let message = format!("Kafka did not confirm {} of {events} events: {}{hint}", failures.len(), failure.code);
    let unconfirmed = Vec::from_iter(failures.iter().map(|failure| failure.index));
    ApiError::new(status, message).with("published", events - failures.len()).with("unconfirmed", unconfirmed)
}
