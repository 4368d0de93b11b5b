//! Where a message was read.

use std::sync::Arc;

use rdkafka::{
    Message,
    message::{BorrowedMessage, OwnedMessage},
};

/// It has the message itself, if that may become a dead letter.
#[derive(Clone)]
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    pub(super) original: Option<Arc<OwnedMessage>>,
}

impl Place {
    pub fn of(message: &BorrowedMessage<'_>) -> Self {
        Self { partition: message.partition(), offset: message.offset(), original: None }
    }

    pub fn with_copy(message: &BorrowedMessage<'_>) -> Self {
        Self { original: Some(Arc::new(message.detach())), ..Self::of(message) }
    }

    /// Whether the two have one copy of a message.
    pub fn shares_copy_with(&self, other: &Self) -> bool {
        self.original.as_ref().zip(other.original.as_ref()).is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }
}
