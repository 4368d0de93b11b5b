//! `GET /model`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::State,
    http::{
        HeaderMap, StatusCode,
        header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH},
    },
    response::{IntoResponse, Response},
};
use xxhash_rust::xxh3::xxh3_128;

use super::{api::Api, error::ApiError};
use crate::answers::report::{Solved, model_file};

pub async fn model(State(api): State<Arc<Api>>, request: HeaderMap) -> Result<Response, ApiError> {
    let solved = api.solved().await?;
    let tag = tag_of(&solved);
    let headers = [(ETAG, format!("W/{tag}")), (CACHE_CONTROL, "no-cache".into())];
    let held = request.get_all(IF_NONE_MATCH).into_iter().filter_map(|value| value.to_str().ok());
    if held.flat_map(|list| list.split(',')).any(|one| [&*tag, "*"].contains(&one.trim().trim_start_matches("W/"))) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let file = api.work(|| solved.model_file.get_or_init(|| model_file(&solved.fitted).into()).clone()).await;
    Ok((headers, [(CONTENT_TYPE, "application/octet-stream")], Bytes::from_owner(file)).into_response())
}

/// It costs no file to work out, and is the same in instances that have read the same summaries.
fn tag_of(Solved { fitted, .. }: &Solved) -> String {
    let mean = fitted.posterior.mean().as_slice();
    let identity = serde_json::to_vec(&(&fitted.spec.settings, fitted.counts.records, mean)).expect("it is plain data");
    format!("\"{:032x}\"", xxh3_128(&identity))
}
