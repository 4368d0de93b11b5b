//! A message from librdkafka's batch call, for which rust-rdkafka has no type.

#![allow(unsafe_code)]

use std::{
    ffi::{CStr, c_void},
    ptr, slice,
};

use rdkafka::{
    Message, Timestamp, bindings as c,
    message::{Header, Headers},
    types::RDKafkaRespErr,
};

use super::owned::Owned;

const NO_ERROR: RDKafkaRespErr = RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR;
/// Stands for a name that is not UTF-8.
const UNREADABLE: &str = "\u{fffd}";

#[repr(transparent)]
pub struct FetchedHeaders(c::rd_kafka_headers_t);

pub struct Fetched(Owned<c::rd_kafka_message_t>);

impl Fetched {
    /// # Safety
    ///
    /// `message` is one that a consumer has handed over. The result is dropped before that consumer is.
    pub(super) unsafe fn new(message: *mut c::rd_kafka_message_t) -> Self {
        // SAFETY: such a message is the caller's to change, and to free in this way. Its error is a C enum, of 32 bits.
        unsafe {
            // A newer broker can send a code that the Rust enum lacks, and no value of that type may hold one.
            let error = &raw mut (*message).err;
            if RDKafkaRespErr::try_from(error.cast::<i32>().read()).is_err() {
                error.write(RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN);
            }
            Self(Owned::new(message, c::rd_kafka_message_destroy))
        }
    }

    fn fields(&self) -> &c::rd_kafka_message_t {
        // SAFETY: the message lives as long as `self`, and librdkafka no longer changes these fields.
        unsafe { &*self.0.pointer() }
    }

    /// A consumer's errors come among its messages.
    pub(super) fn error(&self) -> Option<RDKafkaRespErr> {
        Some(self.fields().err).filter(|error| *error != NO_ERROR)
    }

    pub fn payload_len(&self) -> usize {
        self.fields().len
    }
}

/// # Safety
///
/// `start` is null, or points to so many bytes that stay as they are for `'a`.
unsafe fn bytes<'a>(start: *const c_void, length: usize) -> Option<&'a [u8]> {
    // SAFETY: the caller has promised it.
    (!start.is_null()).then(|| unsafe { slice::from_raw_parts(start.cast(), length) })
}

impl Message for Fetched {
    type Headers = FetchedHeaders;

    fn key(&self) -> Option<&[u8]> {
        // SAFETY: the message keeps its bytes alive.
        unsafe { bytes(self.fields().key, self.fields().key_len) }
    }

    fn payload(&self) -> Option<&[u8]> {
        // SAFETY: the message keeps its bytes alive.
        unsafe { bytes(self.fields().payload, self.fields().len) }
    }

    /// The bytes are never lent for writing.
    unsafe fn payload_mut(&mut self) -> Option<&mut [u8]> {
        None
    }

    fn topic(&self) -> &str {
        let topic = self.fields().rkt;
        if topic.is_null() {
            return "";
        }
        // SAFETY: the message keeps its topic alive, and the topic its name.
        unsafe { CStr::from_ptr(c::rd_kafka_topic_name(topic)) }.to_str().unwrap_or(UNREADABLE)
    }

    fn partition(&self) -> i32 {
        self.fields().partition
    }

    fn offset(&self) -> i64 {
        self.fields().offset
    }

    fn timestamp(&self) -> Timestamp {
        use c::rd_kafka_timestamp_type_t::*;
        let mut kind = RD_KAFKA_TIMESTAMP_NOT_AVAILABLE;
        // SAFETY: the message is alive, and `kind` is there to be written.
        let time = unsafe { c::rd_kafka_message_timestamp(self.0.pointer(), &mut kind) };
        match kind {
            RD_KAFKA_TIMESTAMP_CREATE_TIME if time != -1 => Timestamp::CreateTime(time),
            RD_KAFKA_TIMESTAMP_LOG_APPEND_TIME if time != -1 => Timestamp::LogAppendTime(time),
            _ => Timestamp::NotAvailable,
        }
    }

    fn headers(&self) -> Option<&FetchedHeaders> {
        let mut headers = ptr::null_mut();
        // SAFETY: the headers belong to the message. They are parsed at the first call, and no second thread can be in
        // it, since `Fetched` is not `Sync`.
        unsafe {
            let has_any = c::rd_kafka_message_headers(self.0.pointer(), &mut headers) == NO_ERROR;
            has_any.then(|| &*headers.cast::<FetchedHeaders>())
        }
    }
}

impl Headers for FetchedHeaders {
    fn count(&self) -> usize {
        // SAFETY: `self` is only ever a reference to a live message's headers.
        unsafe { c::rd_kafka_header_cnt(&self.0) }
    }

    fn try_get(&self, index: usize) -> Option<Header<'_, &[u8]>> {
        let (mut name, mut value, mut length) = (ptr::null(), ptr::null(), 0);
        // SAFETY: as above. On success the name ends in a zero, and both it and the value belong to the headers.
        unsafe {
            (c::rd_kafka_header_get_all(&self.0, index, &mut name, &mut value, &mut length) == NO_ERROR).then(|| {
                Header { key: CStr::from_ptr(name).to_str().unwrap_or(UNREADABLE), value: bytes(value, length) }
            })
        }
    }
}
