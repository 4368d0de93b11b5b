//! Which handler answers which request.

use std::{sync::Arc, time::Instant};

use axum::{
    Router,
    extract::{DefaultBodyLimit, MatchedPath, Request, State},
    http::{Method, StatusCode, Uri},
    middleware::{self, Next},
    response::Response,
    routing::{get, post},
};

use super::{
    api::Api,
    choose, decisions,
    error::{ApiError, MOST_BODY_BYTES},
    events,
    guard::{self, Guard},
    models::{self, All},
    pages, posterior, probes,
};
use crate::config::HttpSettings;

pub fn router(apis: Vec<Arc<Api>>, settings: &HttpSettings) -> Router {
    let (all, guard) = (All::from(apis), Guard::new(settings));
    if all[0].name.is_none() {
        return of_model(
            Router::new().route("/models", get(models::list).with_state(all.clone())),
            all[0].clone(),
            guard,
        );
    }
    let root = Router::new()
        .route("/models", get(models::list))
        .route("/metrics", get(models::metrics))
        .route("/openapi.json", get(pages::description))
        .fallback(models::no_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(guard.clone(), guard::check))
        .route("/healthz", get(probes::health))
        .route("/readyz", get(models::readiness))
        // It tells a name, but a browser has no token yet.
        .route("/", get(models::first_page))
        .method_not_allowed_fallback(wrong_method)
        .with_state(all.clone());
    all.iter().fold(root, |root, api| {
        let path = format!("/models/{}/", api.name.as_deref().unwrap_or_default());
        root.nest(&path, of_model(Router::new(), api.clone(), guard.clone()))
    })
}

/// Adds one model's routes.
fn of_model(router: Router<Arc<Api>>, api: Arc<Api>, guard: Arc<Guard>) -> Router {
    router
        .route("/posterior", get(posterior::posterior))
        .route("/posterior/samples", get(decisions::samples))
        .route("/effects", get(posterior::effects))
        .route("/fields", get(posterior::fields))
        .route("/model", get(posterior::model))
        .route("/predict", post(decisions::predict))
        .route("/choose", post(choose::choose))
        .route("/compare", post(decisions::compare))
        .route("/diagnostics", get(posterior::diagnostics))
        .route("/events", post(events::publish))
        .route("/metrics", get(probes::metrics))
        .route("/", get(pages::live))
        .route("/openapi.json", get(pages::description))
        .fallback(no_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(guard, guard::check))
        // A layer covers only the routes before it, so the probes need no token and are never turned away.
        .route("/healthz", get(probes::health_of_model))
        .route("/readyz", get(probes::readiness))
        .method_not_allowed_fallback(wrong_method)
        .layer(DefaultBodyLimit::max(MOST_BODY_BYTES))
        .layer(middleware::from_fn_with_state(api.clone(), time_request))
        .with_state(api)
}

async fn time_request(State(api): State<Arc<Api>>, request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().cloned();
    let start = Instant::now();
    let response = next.run(request).await;
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let route =
        api.name.as_deref().and_then(|name| route.strip_prefix("/models/")?.strip_prefix(name)).unwrap_or(route);
    let timer = api.metrics.http_seconds.with_label_values(&[route, response.status().as_str()]);
    timer.observe(start.elapsed().as_secs_f64());
    response
}

async fn no_route(uri: Uri) -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, format!("there is no route {}; GET /openapi.json lists them", uri.path()))
}

async fn wrong_method(method: Method, uri: Uri) -> ApiError {
    ApiError::new(StatusCode::METHOD_NOT_ALLOWED, format!("{} does not take {method}", uri.path()))
}
