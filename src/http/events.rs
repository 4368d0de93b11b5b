//! Events in a request's body, and `POST /events`.

use std::sync::Arc;

use axum::{
    Json,
    body::Bytes,
    extract::{State, rejection::BytesRejection},
    http::StatusCode,
};
use serde_json::{Value, json, value::RawValue};

use super::{Api, ApiError};
use crate::event::{Events, Parser, Purpose};

const MOST_EVENTS: usize = 10_000;

/// One event or a JSON list of them, all valid.
pub struct Body<'a> {
    pub is_list: bool,
    pub events: Events,
    messages: Vec<&'a [u8]>,
}

impl<'a> Body<'a> {
    pub fn trimmed(body: &[u8]) -> &[u8] {
        body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii()
    }

    pub fn parse(body: &'a [u8], parser: Parser, purpose: Purpose) -> Result<Self, ApiError> {
        let body = Self::trimmed(body);
        let is_list = body.starts_with(b"[");
        let messages: Vec<&[u8]> = if is_list {
            let items: Vec<&RawValue> = serde_json::from_slice(body)
                .map_err(|error| ApiError::bad_request(format!("not valid JSON: {error}")))?;
            items.into_iter().map(|item| item.get().as_bytes()).collect()
        } else {
            vec![body]
        };
        if messages.len() > MOST_EVENTS {
            let message = format!("a list holds at most {MOST_EVENTS} events, not {}", messages.len());
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }

        Self::of(messages, is_list, parser, purpose)
    }

    pub fn of(messages: Vec<&'a [u8]>, is_list: bool, mut parser: Parser, purpose: Purpose) -> Result<Self, ApiError> {
        let mut events = Events::default();
        parser.default_time = Some(jiff::Timestamp::now().as_millisecond() as f64);
        parser.now = parser.default_time;
        for (index, message) in messages.iter().enumerate() {
            parser.parse(message, purpose, &mut events).map_err(|rejection| {
                let place = if is_list { format!("event {index}: ") } else { String::new() };
                ApiError::bad_request(format!("{place}{rejection}")).with("reason", rejection.reason.name())
            })?;
        }
        Ok(Self { is_list, events, messages })
    }
}

/// Publishes nothing unless every event is valid, and answers once Kafka has them.
pub async fn publish(
    State(api): State<Arc<Api>>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Value>, ApiError> {
    let Some(publisher) = &api.publisher else {
        return Err(ApiError::new(StatusCode::FORBIDDEN, "POST /events is off; http.enable_events = true turns it on"));
    };
    let body = body?;
    let Body { messages, .. } = tokio::task::block_in_place(|| Body::parse(&body, api.parser.clone(), Purpose::Learn))?;
    let failures = publisher.publish(&messages).await;
    let published = messages.len() - failures.len();
    let Some((_, cause)) = failures.first() else { return Ok(Json(json!({"published": published}))) };
    let message = format!("Kafka did not confirm {} of {} events: {cause}", failures.len(), messages.len());
    let unconfirmed: Vec<usize> = failures.iter().map(|(index, _)| *index).collect();
    Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message)
        .with("published", published)
        .with("unconfirmed", unconfirmed))
}
