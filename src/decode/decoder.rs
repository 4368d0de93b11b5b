//! What every format of messages implements.

use crate::event::{Draft, Rejection};

/// Four times Kafka's default limit, and ten times a dense event with 20,000 features.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// Reads the messages of one format. It gives their fields to a draft, and leaves their meaning to the builder.
pub trait Decoder: Send {
    /// It must refuse a message of over [`MAX_MESSAGE_BYTES`], and bound the depth of its nesting. After an error it
    /// need not tidy the draft.
    fn decode(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), DecodeError>;
}

#[derive(Debug)]
pub enum DecodeError {
    /// The message will never give an event. It is counted as rejected, and reading goes on.
    Rejected(Rejection),
    /// The message may be good, but something that it needs is missing for now, such as its schema. Nothing is
    /// counted, the offset stays before it, and it is offered again. `/readyz` shows the cause meanwhile.
    #[cfg_attr(not(test), expect(dead_code, reason = "JSON needs nothing but the message"))]
    NotNow(String),
}

impl From<Rejection> for DecodeError {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}
