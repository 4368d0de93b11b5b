//! Where a message was read.

use std::sync::Arc;

use rdkafka::{Message, message::OwnedMessage};

use super::fetched::Fetched;

/// It has the message itself, if that may become a dead letter.
#[derive(Clone)]
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    pub(super) original: Option<Arc<OwnedMessage>>,
}

impl Place {
    pub fn of(message: &Fetched) -> Self {
        Self { partition: message.partition(), offset: message.offset(), original: None }
    }

    pub fn with_copy(message: &Fetched) -> Self {
        Self { original: Some(Arc::new(message.to_owned())), ..Self::of(message) }
    }

    /// Whether the two have one copy of a message.
    pub fn shares_copy_with(&self, other: &Self) -> bool {
        self.original.as_ref().zip(other.original.as_ref()).is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }
}
