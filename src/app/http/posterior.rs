//! The routes that read the posterior: `GET /posterior`, `/diagnostics`, `/effects`, `/fields` and `/model`.

use std::{fmt::Display, sync::Arc};

use axum::{
    Json,
    body::Bytes,
    extract::State,
    http::{
        HeaderMap, StatusCode,
        header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH, LAST_MODIFIED},
    },
    response::{IntoResponse, Response},
};
use jiff::fmt::rfc2822::DateTimePrinter;
use tokio::task::block_in_place;
use xxhash_rust::xxh3::xxh3_128;

use super::{
    api::Api,
    error::{ApiError, Parameters},
};
use crate::answers::{
    effects::{self, NoEffects, Request},
    report::{Selection, Solved},
};

/// A page has room for `features.dimension` names and this many names more: about 1 MB of JSON.
const MOST_TAIL_NAMES: usize = 10_000;

/// Reads the parameters by hand, since `name` may repeat. Also says whether the covariance is asked for.
fn parse_query(parameters: Vec<(String, String)>) -> Result<(Selection, bool), ApiError> {
    let mut selection = Selection::default();
    let mut covariance = false;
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
    Ok((selection, covariance))
}

pub async fn posterior(
    State(api): State<Arc<Api>>,
    query: Parameters<Vec<(String, String)>>,
) -> Result<Response, ApiError> {
    let (mut selection, covariance) = parse_query(query?.0)?;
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
            document.add_covariance(&solved.fitted).map_err(ApiError::bad_request)?;
        }
        Ok(Json(document).into_response())
    })
}

pub async fn diagnostics(State(api): State<Arc<Api>>) -> Result<Response, ApiError> {
    Ok(Json(api.solved().await?.diagnostics()).into_response())
}

/// By hand, since `without` may repeat.
fn parse_request(parameters: Vec<(String, String)>) -> Result<Request, ApiError> {
    if parameters.iter().all(|(key, _)| key != "field") {
        return Err(ApiError::bad_request("field must name a field, as in /effects?field=ad; GET /fields lists them"));
    }
    let mut request = Request::default();
    for (key, value) in parameters {
        let refuse = |problem: &dyn Display| ApiError::bad_request(format!("{key}={value}: {problem}"));
        match key.as_str() {
            "limit" => request.limit = value.parse().map_err(|error| refuse(&error))?,
            "level" => request.level = value.parse().map_err(|error| refuse(&error))?,
            "best" => request.best = value.parse().map_err(|error| refuse(&error))?,
            "field" => request.field = value,
            "versus" => request.versus = Some(value),
            "by" => request.by = Some(value),
            "split" => request.split = Some(value),
            "search" => request.search = value,
            "without" => request.without.push(value),
            _ => {
                return Err(refuse(
                    &"the parameters are field, versus, by, split, limit, best, search, without and level",
                ));
            }
        }
    }
    Ok(request)
}

pub async fn effects(
    State(api): State<Arc<Api>>,
    query: Parameters<Vec<(String, String)>>,
) -> Result<Response, ApiError> {
    let request = parse_request(query?.0)?;
    let solved = api.solved().await?;
    api.work(|| Ok(Json(effects::effects(&solved.fitted, &request)?).into_response())).await
}

pub async fn fields(State(api): State<Arc<Api>>) -> Result<Response, ApiError> {
    let solved = api.solved().await?;
    api.work(|| Ok(Json(effects::fields(&solved.fitted)?).into_response())).await
}

impl From<NoEffects> for ApiError {
    fn from(error: NoEffects) -> Self {
        let is_bad = matches!(error, NoEffects::NotNamed | NoEffects::Parameter(..));
        Self::new(if is_bad { StatusCode::BAD_REQUEST } else { StatusCode::NOT_FOUND }, error)
    }
}

pub async fn model(State(api): State<Arc<Api>>, request: HeaderMap) -> Result<Response, ApiError> {
    let solved = api.solved().await?;
    let tag = tag_of(&solved);
    let time = DateTimePrinter::new().timestamp_to_rfc9110_string(&solved.updated_at).unwrap_or_default();
    let headers = [(ETAG, format!("W/{tag}")), (CACHE_CONTROL, "no-cache".into()), (LAST_MODIFIED, time)];
    let held = request.get_all(IF_NONE_MATCH).into_iter().filter_map(|value| value.to_str().ok());
    if held.flat_map(|list| list.split(',')).any(|one| [&*tag, "*"].contains(&one.trim().trim_start_matches("W/"))) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let file = api.work(|| solved.model_file()).await;
    Ok((headers, [(CONTENT_TYPE, "application/octet-stream")], Bytes::from_owner(file)).into_response())
}

/// It costs no file to work out, and is the same in instances that have read the same summaries.
fn tag_of(Solved { fitted, .. }: &Solved) -> String {
    let mean = fitted.posterior.mean().as_slice();
    let identity = serde_json::to_vec(&(&fitted.spec.settings, fitted.counts.records, mean)).expect("it is plain data");
    format!("\"{:032x}\"", xxh3_128(&identity))
}
