//! Where a message was read.

use std::sync::Arc;

use rdkafka::{
    Message,
    message::{Headers, OwnedHeaders, OwnedMessage},
};

/// It has the message itself, if that may become a dead letter.
#[derive(Clone, Default)]
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    pub(super) original: Option<Arc<OwnedMessage>>,
}

impl Place {
    /// Whether the two have one copy of a message.
    pub fn shares_copy_with(&self, other: &Self) -> bool {
        self.original.as_ref().zip(other.original.as_ref()).is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }
}

pub fn copy_of(message: &impl Message) -> OwnedMessage {
    OwnedMessage::new(
        message.payload().map(<[u8]>::to_vec),
        message.key().map(<[u8]>::to_vec),
        message.topic().to_owned(),
        message.timestamp(),
        message.partition(),
        message.offset(),
        message.headers().map(|headers| headers.iter().fold(OwnedHeaders::new(), OwnedHeaders::insert)),
    )
}
