//! `GET /posterior`, `GET /diagnostics` and `POST /predict`.

use std::{fmt::Display, sync::Arc};

use axum::{
    Json,
    body::Bytes,
    extract::{
        Query, State,
        rejection::{BytesRejection, QueryRejection},
    },
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use tokio::task::block_in_place;

use super::{Api, ApiError, events::Body};
use crate::{
    event::Purpose,
    posterior::Level,
    report::{Diagnostics, Selection},
};

/// A body up to this size is answered in less time than it takes to hand the thread's other work away.
const SMALL_BODY_BYTES: usize = 4096;

/// Reads the parameters by hand, since `name` may repeat. Also says whether a covariance is wanted.
fn selection(parameters: Vec<(String, String)>) -> Result<(Selection, bool), ApiError> {
    let (mut selection, mut covariance) = (Selection::default(), false);
    for (key, value) in parameters {
        let refuse = |problem: &dyn Display| ApiError::bad_request(format!("{key}={value}: {problem}"));
        match key.as_str() {
            "top" => selection.top = Some(value.parse().map_err(|error| refuse(&error))?),
            "level" => selection.level = value.parse().map_err(|error| refuse(&error))?,
            "covariance" => covariance = value.parse().map_err(|error| refuse(&error))?,
            "prefix" => selection.prefix = value,
            "name" => selection.names.push(value),
            _ => return Err(refuse(&"the parameters are top, prefix, name, level and covariance")),
        }
    }
    Ok((selection, covariance))
}

pub async fn posterior(
    State(api): State<Arc<Api>>,
    query: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (selection, covariance) = selection(query?.0)?;
    let solved = api.solved().await?;
    block_in_place(|| {
        let mut document = solved.document(&selection);
        if covariance {
            solved.add_covariance(&mut document).map_err(ApiError::bad_request)?;
        }
        Ok(Json(document).into_response())
    })
}

pub async fn diagnostics(State(api): State<Arc<Api>>) -> Result<Response, ApiError> {
    Ok(Json(Diagnostics::of(&api.solved().await?.snapshot)).into_response())
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PredictQuery {
    level: Level,
}

pub async fn predict(
    State(api): State<Arc<Api>>,
    query: Result<Query<PredictQuery>, QueryRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let (Query(PredictQuery { level }), body) = (query?, body?);
    let solved = api.solved().await?;
    let answer = || {
        let Body { is_list, events, .. } = Body::parse(&body, api.parser.clone(), Purpose::Predict)?;
        let predictions: Vec<_> = events.iter().map(|event| solved.snapshot.predict(&event, level)).collect();
        Ok(if is_list { Json(predictions).into_response() } else { Json(predictions[0]).into_response() })
    };
    if body.len() <= SMALL_BODY_BYTES { answer() } else { block_in_place(answer) }
}
