//! What stands between a request and its handler: the token, and the limits on size, time and concurrency.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    extract::{Request, State},
    http::{
        HeaderMap, HeaderName, StatusCode,
        header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, RETRY_AFTER, WWW_AUTHENTICATE},
    },
    middleware::Next,
    response::{IntoResponse, Response},
};
use constant_time_eq::constant_time_eq;
use tokio::sync::Semaphore;

use super::{
    error::{ApiError, MOST_BODY_BYTES},
    pages,
};
use crate::config::HttpSettings;

pub struct Guard {
    settings: HttpSettings,
    /// One for each request that may be answered at once.
    permits: Semaphore,
}

impl Guard {
    pub fn new(settings: &HttpSettings) -> Arc<Self> {
        Arc::new(Self { settings: settings.clone(), permits: Semaphore::new(settings.max_requests) })
    }
}

pub async fn check(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    let headers = request.headers();
    if !is_admitted(headers, &guard.settings.token) {
        // A browser cannot send the token by itself. It gets the page, which holds no data and asks for it.
        let answer = if request.uri().path() == "/" && header(headers, ACCEPT).contains("text/html") {
            pages::live().await.into_response()
        } else {
            ApiError::bad_request("this needs the header Authorization: Bearer, followed by http.token").into_response()
        };
        return (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], answer).into_response();
    }
    if header(headers, CONTENT_LENGTH).parse().is_ok_and(|length: u64| length > MOST_BODY_BYTES as u64) {
        return ApiError::too_long().into_response();
    }
    let HttpSettings { timeout, max_requests, .. } = guard.settings;
    let Ok(_permit) = guard.permits.try_acquire() else {
        let message = format!("{max_requests} requests are being answered already (http.max_requests)");
        return ([(RETRY_AFTER, "1")], ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message)).into_response();
    };
    let deadline = Deadline { begun: Instant::now(), timeout };
    request.extensions_mut().insert(deadline);
    tokio::time::timeout(timeout, next.run(request)).await.unwrap_or_else(|_| deadline.error().into_response())
}

fn is_admitted(headers: &HeaderMap, token: &str) -> bool {
    let is_right = |(scheme, given): (&str, &str)| {
        scheme.eq_ignore_ascii_case("bearer") && constant_time_eq(given.trim().as_bytes(), token.as_bytes())
    };
    token.is_empty() || header(headers, AUTHORIZATION).split_once(' ').is_some_and(is_right)
}

fn header(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

/// The end of a request's time. A timer cannot interrupt work that does not wait, so that work looks at this itself.
#[derive(Clone, Copy)]
pub struct Deadline {
    begun: Instant,
    timeout: Duration,
}

impl Deadline {
    pub fn check(self) -> Result<(), ApiError> {
        if self.begun.elapsed() < self.timeout { Ok(()) } else { Err(self.error()) }
    }

    pub fn error(self) -> ApiError {
        ApiError::new(StatusCode::REQUEST_TIMEOUT, format!("the request took over {:?} (http.timeout)", self.timeout))
    }
}
