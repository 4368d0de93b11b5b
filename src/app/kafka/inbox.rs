//! Takes a consumer's messages many at a time. rust-rdkafka's `poll` reads the clock five times for each.
//!
//! The batch call would only print the client's own log lines and errors, so those are left in a queue of their own.

#![allow(unsafe_code)]

use std::{ffi::CStr, ptr, sync::Arc, time::Duration};

use rdkafka::{
    bindings as c,
    consumer::Consumer,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    types::RDKafkaRespErr,
};

use super::{
    client::{Native, log},
    fetched::Fetched,
    owned::Owned,
    source::Source,
};

const BUNDLE_MESSAGES: usize = 256;

pub struct Inbox {
    of_messages: Owned<c::rd_kafka_queue_t>,
    of_client: Owned<c::rd_kafka_queue_t>,
    /// It comes last, so that the queues are dropped before their client.
    source: Arc<Source>,
}

/// Messages that were taken together. The consumer's position is past them all.
pub struct Bundle {
    messages: Vec<Fetched>,
    /// It comes last, so that the messages are dropped before their client.
    source: Arc<Source>,
}

// SAFETY: librdkafka's queues may be used from any thread.
unsafe impl Send for Inbox {}
// SAFETY: a message may be read and freed on any one thread, and a bundle only lends its messages.
unsafe impl Send for Bundle {}

impl Inbox {
    /// Nothing else may poll the source's consumer, which must have no partition yet.
    pub fn new(source: Arc<Source>) -> Self {
        let client = source.consumer.native();
        // SAFETY: `source` keeps the client alive for longer than the queues. A consumer with a group has both.
        unsafe {
            let of_messages = Owned::new(c::rd_kafka_queue_get_consumer(client), c::rd_kafka_queue_destroy);
            let of_client = Owned::new(c::rd_kafka_queue_get_main(client), c::rd_kafka_queue_destroy);
            assert!(!of_messages.pointer().is_null(), "a source has a group");
            // rust-rdkafka has joined the two. They are parted, and what has come so far goes back to the client's.
            c::rd_kafka_queue_forward(of_client.pointer(), ptr::null_mut());
            c::rd_kafka_queue_forward(of_messages.pointer(), of_client.pointer());
            c::rd_kafka_queue_forward(of_messages.pointer(), ptr::null_mut());
            Self { of_messages, of_client, source }
        }
    }

    /// The messages that have been fetched. If there are none, the first that comes within `wait`.
    pub fn take(&self, wait: Duration) -> KafkaResult<Bundle> {
        self.serve_client()?;
        let mut messages = self.batch(BUNDLE_MESSAGES, Duration::ZERO);
        if messages.is_empty() && !wait.is_zero() {
            // The call waits until it has as many as it is asked for.
            messages = self.batch(1, wait);
        }
        Ok(Bundle { messages, source: self.source.clone() })
    }

    fn batch(&self, most: usize, wait: Duration) -> Vec<Fetched> {
        let mut pointers = [ptr::null_mut(); BUNDLE_MESSAGES];
        let room = &mut pointers[..most];
        let milliseconds = wait.as_micros().div_ceil(1000) as i32;
        // SAFETY: the call hands over as many messages as it returns, and no more than there is room for. They go into a
        // bundle, which keeps their client alive.
        unsafe {
            let count =
                c::rd_kafka_consume_batch_queue(self.of_messages.pointer(), milliseconds, room.as_mut_ptr(), most);
            room[..count.max(0) as usize].iter().map(|&message| Fetched::new(message)).collect()
        }
    }

    /// Logs what the client has to say, up to its first error. [`Self::take`] does so too.
    pub fn serve_client(&self) -> KafkaResult<()> {
        loop {
            // SAFETY: the event is ours to free, and is checked for null. Its texts end in zeros, and live as long as it.
            unsafe {
                let event = Owned::new(c::rd_kafka_queue_poll(self.of_client.pointer(), 0), c::rd_kafka_event_destroy);
                if event.pointer().is_null() {
                    return Ok(());
                }
                let (mut facility, mut line, mut level) = (ptr::null(), ptr::null(), 0);
                if c::rd_kafka_event_log(event.pointer(), &mut facility, &mut line, &mut level) == 0 {
                    let [facility, line] = [facility, line].map(|text| CStr::from_ptr(text).to_string_lossy());
                    log(level, facility.trim(), line.trim());
                } else if c::rd_kafka_event_type(event.pointer()) == c::RD_KAFKA_EVENT_ERROR {
                    let code = c::rd_kafka_event_error(event.pointer()).into();
                    return Err(match c::rd_kafka_event_error_is_fatal(event.pointer()) {
                        0 => KafkaError::MessageConsumption(code),
                        _ => fatal_error(&self.source),
                    });
                }
            }
        }
    }
}

impl Drop for Inbox {
    /// A client that ends empties its own queue alone, and would wait for ever for what is left in the other.
    fn drop(&mut self) {
        // SAFETY: both queues are alive.
        unsafe { c::rd_kafka_queue_forward(self.of_client.pointer(), self.of_messages.pointer()) }
    }
}

impl Bundle {
    /// `None` after the last.
    pub fn get(&self, index: usize) -> Option<KafkaResult<&Fetched>> {
        let message = self.messages.get(index)?;
        Some(match message.error() {
            None => Ok(message),
            Some(RDKafkaRespErr::RD_KAFKA_RESP_ERR__FATAL) => Err(fatal_error(&self.source)),
            Some(code) => Err(KafkaError::MessageConsumption(code.into())),
        })
    }

    /// Whether any from this index on is no error.
    pub fn has_message_from(&self, index: usize) -> bool {
        self.messages[index..].iter().any(|message| message.error().is_none())
    }

    pub fn len(&self) -> usize {
        self.messages.len()
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }
}

/// Logs the client's own account of it, for which the error has no room.
fn fatal_error(source: &Source) -> KafkaError {
    let (code, account) = source.consumer.client().fatal_error().unwrap_or((RDKafkaErrorCode::NoError, String::new()));
    tracing::error!(?account, "the Kafka client has met a fatal error");
    KafkaError::MessageConsumptionFatal(code)
}

#[cfg(test)]
mod tests;
