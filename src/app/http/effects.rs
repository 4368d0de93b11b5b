//! `GET /effects` and `GET /fields`.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Query, State, rejection::QueryRejection},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::{api::Api, error::ApiError};
use crate::{
    answers::effects::{self, NoEffects, Request},
    math::posterior::Level,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EffectsQuery {
    field: Option<String>,
    versus: Option<String>,
    limit: Option<usize>,
    #[serde(default)]
    level: Level,
}

pub async fn effects(
    State(api): State<Arc<Api>>,
    query: Result<Query<EffectsQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(EffectsQuery { field, versus, limit, level }) = query?;
    let field = field.ok_or_else(|| {
        ApiError::bad_request("field must name a field, as in /effects?field=ad; GET /fields lists them")
    })?;
    let limit = limit.unwrap_or(Request::USUAL_LIMIT);
    if !(1..=Request::GREATEST_LIMIT).contains(&limit) {
        return Err(ApiError::bad_request(format!("limit={limit}: it must be 1 to {}", Request::GREATEST_LIMIT)));
    }
    let solved = api.solved().await?;
    let request = Request { field: &field, versus: versus.as_deref(), limit, level };
    api.work(|| Ok(Json(effects::effects(&solved.fitted, &request)?).into_response())).await
}

pub async fn fields(State(api): State<Arc<Api>>) -> Result<Response, ApiError> {
    let solved = api.solved().await?;
    api.work(|| Ok(Json(effects::fields(&solved.fitted)?).into_response())).await
}

impl From<NoEffects> for ApiError {
    fn from(error: NoEffects) -> Self {
        Self::new(if let NoEffects::NotNamed = error { StatusCode::BAD_REQUEST } else { StatusCode::NOT_FOUND }, error)
    }
}
