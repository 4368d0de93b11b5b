//! What is served as it was compiled in: the live page, and the API's description.

use axum::{
    http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::{Html, IntoResponse},
};

const PAGE: &str = concat!(
    include_str!("page/page.html"),
    "<style>",
    include_str!("page/page.css"),
    "</style><script type=\"module\">",
    // One module, in which each file uses only those before it.
    include_str!("page/basics.js"),
    include_str!("page/plots.js"),
    include_str!("page/health.js"),
    include_str!("page/effects.js"),
    include_str!("page/forecast.js"),
    include_str!("page/refresh.js"),
    "</script>"
);
/// The browser itself then refuses any request to another origin.
const POLICY: &str = "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; \
                      script-src 'unsafe-inline'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

pub async fn live() -> impl IntoResponse {
    ([(CONTENT_SECURITY_POLICY, POLICY)], Html(PAGE))
}

pub async fn description() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"))
}
