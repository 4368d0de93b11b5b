//! `POST /predict`, `POST /compare` and `GET /posterior/samples`.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{Query, State, rejection::BytesRejection},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};

use super::{
    api::Api,
    body::Body,
    error::{ApiError, Parameters},
    guard::Deadline,
};
use crate::{
    answers::report::Asking,
    base::random::fresh_seed,
    input::{event::Purpose, name::Name},
    math::posterior::Level,
    model::fitted::Missing,
};

/// A body up to this size is answered in less time than it takes to hand the thread's other work away.
pub const SMALL_BODY_BYTES: usize = 4096;
/// About 20 MB of JSON. A draw costs the model's whole dimension, however few columns are asked for.
const MOST_DRAWN_VALUES: usize = 1 << 20;
const DEFAULT_DRAWS: usize = 100;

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
        let (events, _) = body.parse(&api.parser, Purpose::Predict, deadline)?;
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
    Asking { missing, ..Asking::default() }.check(&solved.fitted).map_err(ApiError::bad_request)?;
    let answer = || {
        let (events, _) = Body::split_pair(&bytes)?.parse(&api.parser, Purpose::Predict, deadline)?;
        let [a, b] = [0, 1].map(|index| solved.fitted.ask(events.get(index), missing));
        Ok(Json(solved.fitted.compare(&a, &b, level)).into_response())
    };
    api.work(answer).await
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SamplesQuery {
    n: Option<usize>,
    seed: Option<u64>,
    prefix: String,
}

#[derive(Serialize)]
struct Samples<'a> {
    records: u64,
    seed: u64,
    names: Vec<Name<'a>>,
    samples: Vec<Vec<f64>>,
}

pub async fn samples(State(api): State<Arc<Api>>, query: Parameters<SamplesQuery>) -> Result<Response, ApiError> {
    let Query(SamplesQuery { n, seed, prefix }) = query?;
    let fitted = &api.solved().await?.fitted;
    let mut all = api.work(|| Vec::from_iter(fitted.listed())).await;
    let most = MOST_DRAWN_VALUES / all.len().max(16);
    let seed = seed.unwrap_or_else(fresh_seed);
    let count = n.unwrap_or(DEFAULT_DRAWS.min(most));
    if count > most {
        return Err(ApiError::bad_request(format!("n={count}: with {} coefficients, n is at most {most}", all.len())));
    }
    all.retain(|listed| listed.name.text().starts_with(&prefix));
    let names = all.iter().map(|listed| listed.name).collect();
    let answer = || {
        let samples = fitted.draws(&all, count, seed);
        Json(Samples { records: fitted.counts.records, seed, names, samples }).into_response()
    };
    Ok(api.work(answer).await)
}
