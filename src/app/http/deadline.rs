//! The end of a request's time. A timer cannot interrupt work that does not wait, so that work looks at this itself.

use std::time::{Duration, Instant};

use axum::http::StatusCode;

use super::error::ApiError;

#[derive(Clone, Copy)]
pub struct Deadline {
    begun: Instant,
    timeout: Duration,
}

impl Deadline {
    pub fn after(timeout: Duration) -> Self {
        Self { begun: Instant::now(), timeout }
    }

    pub fn check(self) -> Result<(), ApiError> {
        if self.begun.elapsed() < self.timeout { Ok(()) } else { Err(self.error()) }
    }

    pub fn error(self) -> ApiError {
        ApiError::new(StatusCode::REQUEST_TIMEOUT, format!("the request took over {:?} (http.timeout)", self.timeout))
    }
}
