//! `POST /predict`, `POST /compare` and `GET /posterior/samples`.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{Query, State, rejection::BytesRejection},
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::{
    api::Api,
    body::Body,
    error::{ApiError, Parameters},
    guard::Deadline,
};
use crate::{
    answers::report::{Asking, Drawing},
    input::{decode::JsonParser, event::Purpose},
    math::posterior::Level,
    model::fitted::Missing,
};

/// A body up to this size is answered in less time than it takes to hand the thread's other work away.
pub const SMALL_BODY_BYTES: usize = 4096;

pub async fn predict(
    State(api): State<Arc<Api>>,
    Extension(deadline): Extension<Deadline>,
    query: Parameters<Asking>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let Query(asking) = query?;
    let bytes = body?;
    let fitted = &api.solved().await?.fitted;
    asking.check(fitted).map_err(ApiError::bad_request)?;
    let answer = || {
        let body = Body::split(&bytes)?;
        let (events, _) = body.parse(&JsonParser::new(fitted.event_builder()), Purpose::Predict, deadline)?;
        let in_time = events.iter().take_while(|_| deadline.check().is_ok());
        let predictions = Vec::from_iter(in_time.map(asking.answering(fitted)));
        if predictions.len() < events.len() {
            return Err(deadline.error());
        }
        Ok(match body {
            Body::One(_) => Json(&predictions[0]).into_response(),
            Body::List(_) => Json(predictions).into_response(),
        })
    };
    if bytes.len() <= SMALL_BODY_BYTES { answer() } else { api.work(answer).await }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CompareQuery {
    level: Level,
    missing: Missing,
}

pub async fn compare(
    State(api): State<Arc<Api>>,
    Extension(deadline): Extension<Deadline>,
    query: Parameters<CompareQuery>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let Query(CompareQuery { level, missing }) = query?;
    let bytes = body?;
    let solved = api.solved().await?;
    let asking = Asking { level, missing, ..Asking::default() };
    asking.check(&solved.fitted).map_err(ApiError::bad_request)?;
    let answer = || {
        let (events, _) = Body::split_pair(&bytes)?.parse(
            &JsonParser::new(solved.fitted.event_builder()),
            Purpose::Predict,
            deadline,
        )?;
        Ok(Json(asking.compare(&solved.fitted, &events)).into_response())
    };
    api.work(answer).await
}

pub async fn samples(State(api): State<Arc<Api>>, query: Parameters<Drawing>) -> Result<Response, ApiError> {
    let Query(drawing) = query?;
    let fitted = &api.solved().await?.fitted;
    api.work(|| Ok(Json(drawing.draw(fitted).map_err(ApiError::bad_request)?).into_response())).await
}
