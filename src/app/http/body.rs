//! Events in a request's body.

use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{error::ApiError, guard::Deadline};
use crate::{
    base::wall_clock,
    input::{
        decode::{JsonParser, MOST_DECODED_BYTES},
        event::{Built, Context, Events, Purpose},
    },
};

const MOST_EVENTS: usize = 10_000;

/// The text of each event.
pub enum Body<'a> {
    One(&'a [u8]),
    List(Vec<&'a [u8]>),
}

/// Serde reads this from a list of two as well.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pair<'a> {
    #[serde(borrow)]
    a: &'a RawValue,
    b: &'a RawValue,
}

impl<'a> Body<'a> {
    /// One event, or a JSON list of them.
    pub fn split(body: &'a [u8]) -> Result<Self, ApiError> {
        let body = trimmed(body);
        if !body.starts_with(b"[") {
            return Ok(Self::One(body));
        }
        let items: Vec<&RawValue> =
            serde_json::from_slice(body).map_err(|error| ApiError::bad_request(format!("not valid JSON: {error}")))?;
        if items.len() > MOST_EVENTS {
            let message = format!("a list holds at most {MOST_EVENTS} events, not {}", items.len());
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        Ok(Self::List(items.into_iter().map(|item| item.get().as_bytes()).collect()))
    }

    /// Exactly two events.
    pub fn split_pair(body: &'a [u8]) -> Result<Self, ApiError> {
        let Pair { a, b } = serde_json::from_slice(trimmed(body)).map_err(|error| {
            let expected = r#"{"a": EVENT, "b": EVENT}, or a list of two events"#;
            ApiError::bad_request(format!("the body must be {expected}: {error}"))
        })?;
        Ok(Self::List(vec![a.get().as_bytes(), b.get().as_bytes()]))
    }

    pub fn messages(&self) -> &[&'a [u8]] {
        match self {
            Self::One(message) => std::slice::from_ref(message),
            Self::List(messages) => messages,
        }
    }

    /// Fails at the first event that is not valid. One that is to be learned may be passed over.
    /// Also returns what has come of each.
    pub fn parse(
        &self,
        parser: &JsonParser,
        purpose: Purpose,
        deadline: Deadline,
    ) -> Result<(Events, Vec<Built>), ApiError> {
        let mut parser = parser.clone();
        let context = Context::dated(purpose, wall_clock::milliseconds());
        let mut events = Events::default();
        let mut outcomes = Vec::new();
        for (index, message) in self.messages().iter().enumerate() {
            let built = parser.parse(message, context, &mut events).map_err(|rejection| {
                let message = match self {
                    Self::One(_) => rejection.to_string(),
                    Self::List(_) => format!("event {index}: {rejection}"),
                };
                ApiError::bad_request(message).with("reason", rejection.reason.name())
            })?;
            outcomes.push(built);
            if events.bytes() > MOST_DECODED_BYTES {
                let message = format!(
                    "the features of the first {} events take over {MOST_DECODED_BYTES} bytes; send fewer at once",
                    index + 1
                );
                return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
            }
            deadline.check()?;
        }
        Ok((events, outcomes))
    }
}

fn trimmed(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii()
}
