//! What is served as it was compiled in: the live page, and the API's description.

use axum::{
    http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::{Html, IntoResponse},
};

use crate::app::page;

pub async fn live() -> impl IntoResponse {
    ([(CONTENT_SECURITY_POLICY, page::LIVE_POLICY)], Html(page::LIVE))
}

pub async fn description() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"))
}
