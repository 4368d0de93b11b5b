//! `POST /predict`, `POST /compare` and `GET /posterior/samples`.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{
        Query, State,
        rejection::{BytesRejection, QueryRejection},
    },
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};

use super::{api::Api, body::Body, deadline::Deadline, error::ApiError};
use crate::{event::Purpose, posterior::Level, random::fresh_seed};

/// A body up to this size is answered in less time than it takes to hand the thread's other work away.
const SMALL_BODY_BYTES: usize = 4096;
/// About 20 MB of JSON. A draw costs the model's whole dimension, however few columns are asked for.
const MOST_DRAWN_VALUES: usize = 1 << 20;
const DEFAULT_DRAWS: usize = 100;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PredictQuery {
    level: Level,
    sample: bool,
    seed: Option<u64>,
}

pub async fn predict(
    State(api): State<Arc<Api>>,
    Extension(deadline): Extension<Deadline>,
    query: Result<Query<PredictQuery>, QueryRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let Query(PredictQuery { level, sample, seed }) = query?;
    let bytes = body?;
    if seed.is_some() && !sample {
        return Err(ApiError::bad_request("seed has no use without sample=true"));
    }
    let snapshot = &api.solved().await?.snapshot;
    let answer = || {
        let body = Body::split(&bytes)?;
        let events = body.parse(&api.parser, Purpose::Predict, deadline)?;
        let in_time = events.iter().take_while(|_| deadline.check().is_ok());
        let predictions = if sample {
            snapshot.predict_drawn(in_time, level, seed.unwrap_or_else(fresh_seed))
        } else {
            in_time.map(|event| snapshot.predict(&event, level)).collect()
        };
        if predictions.len() < events.len() {
            return Err(deadline.error());
        }
        Ok(match body {
            Body::One(_) => Json(predictions[0]).into_response(),
            Body::List(_) => Json(predictions).into_response(),
        })
    };
    if bytes.len() <= SMALL_BODY_BYTES { answer() } else { api.work(answer).await }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CompareQuery {
    level: Level,
}

pub async fn compare(
    State(api): State<Arc<Api>>,
    Extension(deadline): Extension<Deadline>,
    query: Result<Query<CompareQuery>, QueryRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let Query(CompareQuery { level }) = query?;
    let bytes = body?;
    let solved = api.solved().await?;
    let answer = || {
        let events = Body::split_pair(&bytes)?.parse(&api.parser, Purpose::Predict, deadline)?;
        Ok(Json(solved.snapshot.compare(&events.get(0), &events.get(1), level)).into_response())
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
    names: Vec<&'a str>,
    samples: Vec<Vec<f64>>,
}

pub async fn samples(
    State(api): State<Arc<Api>>,
    query: Result<Query<SamplesQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(SamplesQuery { n, seed, prefix }) = query?;
    let snapshot = &api.solved().await?.snapshot;
    let mut all = api.work(|| Vec::from_iter(snapshot.listed())).await;
    let most = MOST_DRAWN_VALUES / all.len().max(16);
    let seed = seed.unwrap_or_else(fresh_seed);
    let count = n.unwrap_or(DEFAULT_DRAWS.min(most));
    if count > most {
        return Err(ApiError::bad_request(format!("n={count}: with {} coefficients, n is at most {most}", all.len())));
    }
    all.retain(|listed| listed.name.starts_with(&prefix));
    let names = all.iter().map(|listed| listed.name).collect();
    let answer = || {
        let samples = snapshot.draws(&all, count, seed);
        Json(Samples { records: snapshot.counts.records, seed, names, samples }).into_response()
    };
    Ok(api.work(answer).await)
}
