//! The HTTP edge. Handlers read an immutable snapshot, so no request waits for the fold.

mod decisions;
mod error;
mod events;
mod guard;
mod pages;
mod posterior;
mod probes;
mod server;
mod settings;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    extract::{DefaultBodyLimit, MatchedPath, Request, State},
    http::{Method, StatusCode, Uri},
    middleware::{self, Next},
    response::Response,
    routing::{get, post},
};
use tokio::{
    net::TcpListener,
    sync::{oneshot, watch},
};

pub use settings::HttpSettings;

use self::{error::ApiError, guard::Guard};
use crate::{event::Parser, kafka::Publisher, metrics::Metrics, report::Solved};

const MOST_BODY_BYTES: usize = 16 << 20;
/// A request that comes just after start-up waits this long for the first posterior.
const FIRST_SOLVE_WAIT: Duration = Duration::from_secs(2);

/// The newest posterior, or why there has been none yet.
pub type Latest = watch::Receiver<Result<Arc<Solved>, String>>;

/// Whether a posterior of so many messages is being kept up to date, in words either way.
pub type Readiness = Box<dyn Fn(u64) -> Result<String, String> + Send + Sync>;

/// What the handlers can reach.
pub struct Api {
    pub latest: Latest,
    pub parser: Parser,
    pub readiness: Readiness,
    pub publisher: Option<Publisher>,
    pub metrics: Arc<Metrics>,
    pub settings: HttpSettings,
}

impl Api {
    pub async fn serve(self, listener: TcpListener, stopped: oneshot::Receiver<()>) {
        let timeout = self.settings.timeout;
        server::run(listener, self.into_router(), timeout, stopped).await;
    }

    fn into_router(self) -> Router {
        let api = Arc::new(self);
        Router::new()
            .route("/posterior", get(posterior::posterior))
            .route("/posterior/samples", get(decisions::samples))
            .route("/predict", post(decisions::predict))
            .route("/compare", post(decisions::compare))
            .route("/diagnostics", get(posterior::diagnostics))
            .route("/events", post(events::publish))
            .route("/metrics", get(probes::metrics))
            .route("/", get(pages::live))
            .route("/openapi.json", get(pages::description))
            .fallback(no_route)
            .method_not_allowed_fallback(wrong_method)
            .layer(middleware::from_fn_with_state(Guard::new(&api.settings), guard::check))
            // A layer covers only the routes before it.
            .route("/healthz", get(probes::health))
            .route("/readyz", get(probes::readiness))
            .method_not_allowed_fallback(wrong_method)
            .layer(DefaultBodyLimit::max(MOST_BODY_BYTES))
            .layer(middleware::from_fn_with_state(api.clone(), time_request))
            .with_state(api)
    }

    async fn solved(&self) -> Result<Arc<Solved>, ApiError> {
        let mut latest = self.latest.clone();
        // Whether the wait ends in time or not, the answer is whatever is there afterwards.
        drop(tokio::time::timeout(FIRST_SOLVE_WAIT, latest.wait_for(Result::is_ok)).await);
        let solved = latest.borrow().clone();
        solved.map_err(|cause| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, cause))
    }
}

async fn time_request(State(api): State<Arc<Api>>, request: Request, next: Next) -> Response {
    let (route, start) = (request.extensions().get::<MatchedPath>().cloned(), Instant::now());
    let response = next.run(request).await;
    let (route, status) = (route.as_ref().map_or("other", MatchedPath::as_str), response.status());
    api.metrics.http_seconds.with_label_values(&[route, status.as_str()]).observe(start.elapsed().as_secs_f64());
    response
}

async fn no_route(uri: Uri) -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, format!("there is no route {}; GET /openapi.json lists them", uri.path()))
}

async fn wrong_method(method: Method, uri: Uri) -> ApiError {
    ApiError::new(StatusCode::METHOD_NOT_ALLOWED, format!("{} does not take {method}", uri.path()))
}
