//! `GET /posterior` and `GET /diagnostics`.

use std::{fmt::Display, sync::Arc};

use axum::{
    Json,
    extract::{Query, State, rejection::QueryRejection},
    response::{IntoResponse, Response},
};
use tokio::task::block_in_place;

use super::{api::Api, error::ApiError};
use crate::answers::report::Selection;

/// A page has room for `features.dimension` names and this many names more: about 1 MB of JSON.
const MOST_TAIL_NAMES: usize = 10_000;

#[derive(Default)]
struct PosteriorQuery {
    selection: Selection,
    covariance: bool,
}

/// Reads the parameters by hand, since `name` may repeat.
fn parse_query(parameters: Vec<(String, String)>) -> Result<PosteriorQuery, ApiError> {
    let PosteriorQuery { mut selection, mut covariance } = PosteriorQuery::default();
    for (key, value) in parameters {
        let refuse = |problem: &dyn Display| ApiError::bad_request(format!("{key}={value}: {problem}"));
        match key.as_str() {
            "top" => selection.top = Some(value.parse().map_err(|error| refuse(&error))?),
            "offset" => selection.offset = value.parse().map_err(|error| refuse(&error))?,
            "limit" => selection.limit = Some(value.parse().map_err(|error| refuse(&error))?),
            "level" => selection.level = value.parse().map_err(|error| refuse(&error))?,
            "covariance" => covariance = value.parse().map_err(|error| refuse(&error))?,
            "prefix" => selection.prefix = value,
            "search" => selection.search = value,
            "name" => selection.names.push(value),
            _ => {
                return Err(refuse(
                    &"the parameters are top, prefix, search, name, offset, limit, level and covariance",
                ));
            }
        }
    }
    Ok(PosteriorQuery { selection, covariance })
}

pub async fn posterior(
    State(api): State<Arc<Api>>,
    query: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Response, ApiError> {
    let PosteriorQuery { mut selection, covariance } = parse_query(query?.0)?;
    let solved = api.solved().await?;
    let most = solved.fitted.spec.settings.features.dimension + MOST_TAIL_NAMES;
    if let Some(limit) = selection.limit.filter(|limit| !(1..=most).contains(limit)) {
        return Err(ApiError::bad_request(format!("limit={limit}: a page holds 1 to {most} coefficients")));
    }
    if selection.reaches_tail() {
        selection.limit.get_or_insert(most);
    }
    block_in_place(|| {
        let mut document = solved.document(&selection);
        if covariance {
            solved.add_covariance(&mut document).map_err(ApiError::bad_request)?;
        }
        Ok(Json(document).into_response())
    })
}

pub async fn diagnostics(State(api): State<Arc<Api>>) -> Result<Response, ApiError> {
    Ok(Json(api.solved().await?.diagnostics()).into_response())
}
