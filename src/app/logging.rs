//! The log, on standard error.

use std::{
    io,
    sync::OnceLock,
    time::{Duration, Instant},
};

use tracing_subscriber::{
    filter::{LevelFilter, Targets},
    layer::SubscriberExt,
    util::SubscriberInitExt,
};

use crate::config::{LogFormat, LogSettings};

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

pub fn start(settings: &LogSettings) {
    let lines = tracing_subscriber::fmt::layer().with_target(false).with_writer(io::stderr);
    let filtered = tracing_subscriber::registry().with(filter());
    // A program that embeds this may have set up its own logging.
    let _ = match FORMAT.get_or_init(|| settings.format) {
        LogFormat::Text => filtered.with(lines).try_init(),
        LogFormat::Json => filtered.with(lines.json().flatten_event(true)).try_init(),
    };
}

/// What `RUST_LOG` asks for, such as `debug` or `passglm=debug,hyper=info`.
fn filter() -> Targets {
    let asked = std::env::var("RUST_LOG").ok().filter(|text| !text.trim().is_empty());
    asked.and_then(|text| text.parse().ok()).unwrap_or_else(|| Targets::new().with_default(LevelFilter::INFO))
}

/// Reports the error that ends the program.
pub fn fatal(error: &anyhow::Error) {
    match FORMAT.get() {
        Some(LogFormat::Json) => tracing::error!("{error:#}"),
        _ => eprintln!("error: {error:#}"),
    }
}

/// Keeps one kind of line from flooding the log.
pub struct Throttle {
    lines_per_window: u32,
    window: Duration,
    window_start: Option<Instant>,
    admitted: u32,
}

impl Throttle {
    pub const fn new(lines_per_window: u32, window: Duration) -> Self {
        Self { lines_per_window, window, window_start: None, admitted: 0 }
    }

    /// Counts one more line, and says whether it may be written.
    pub fn admit(&mut self) -> bool {
        if self.window_start.is_none_or(|start| start.elapsed() >= self.window) {
            self.window_start = Some(Instant::now());
            self.admitted = 0;
        }
        self.admitted = self.admitted.saturating_add(1);
        self.admitted <= self.lines_per_window
    }
}
