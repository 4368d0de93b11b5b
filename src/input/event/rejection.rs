//! Why a message was refused.

use serde::{Deserialize, Serialize};

/// The bounded set of causes by which rejections are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Empty,
    Malformed,
    UnsupportedFormat,
    MissingLabel,
    BadLabel,
    BadFeature,
    BadField,
    BadTime,
    TooLarge,
}

impl Reason {
    pub const ALL: [Self; 9] = [
        Self::Empty,
        Self::Malformed,
        Self::UnsupportedFormat,
        Self::MissingLabel,
        Self::BadLabel,
        Self::BadFeature,
        Self::BadField,
        Self::BadTime,
        Self::TooLarge,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Empty => "empty",
            Self::Malformed => "malformed",
            Self::UnsupportedFormat => "unsupported_format",
            Self::MissingLabel => "missing_label",
            Self::BadLabel => "bad_label",
            Self::BadFeature => "bad_feature",
            Self::BadField => "bad_field",
            Self::BadTime => "bad_time",
            Self::TooLarge => "too_large",
        }
    }
}

/// As in serde_json.
pub const MAX_DEPTH: usize = 127;

/// A refused message: its reason, and the cause in words.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Rejection {
    pub reason: Reason,
    pub message: String,
}

impl Rejection {
    #[cold]
    pub fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self { reason, message: message.into() }
    }

    pub fn malformed(message: impl Into<String>) -> Self {
        Self::new(Reason::Malformed, message)
    }

    pub fn too_deep() -> Self {
        Self::new(Reason::TooLarge, format!("the event is nested more than {MAX_DEPTH} deep"))
    }
}

/// Text from a message, shortened and escaped so that it is safe in a log line.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
