//! A run of messages that is copied out of the client, so that another thread can parse it.

use std::ops::Range;

use rdkafka::{
    Message, Timestamp,
    message::{Headers, OwnedHeaders},
};

/// The messages are of one topic. Their keys and payloads share a buffer.
pub struct Copies {
    keeps_headers: bool,
    topic: String,
    bytes: Vec<u8>,
    envelopes: Vec<Envelope>,
}

struct Envelope {
    partition: i32,
    offset: i64,
    timestamp: Timestamp,
    key: Option<Range<usize>>,
    payload: Option<Range<usize>>,
    headers: Option<OwnedHeaders>,
}

pub struct Copied<'a> {
    run: &'a Copies,
    envelope: &'a Envelope,
}

impl Copies {
    /// With the messages' headers, which are slow to get even where there are none.
    pub fn whole() -> Self {
        Self { keeps_headers: true, topic: String::new(), bytes: Vec::new(), envelopes: Vec::new() }
    }

    pub fn without_headers() -> Self {
        Self { keeps_headers: false, ..Self::whole() }
    }

    /// Takes out all, and leaves room for as much again.
    pub fn take(&mut self) -> Self {
        let room = |used: usize| used + used / 8;
        let (bytes, envelopes) =
            (Vec::with_capacity(room(self.bytes.len())), Vec::with_capacity(room(self.envelopes.len())));
        std::mem::replace(self, Self { keeps_headers: self.keeps_headers, topic: String::new(), bytes, envelopes })
    }

    /// Returns how many bytes the copy takes.
    pub fn push(&mut self, message: &impl Message) -> usize {
        if self.envelopes.is_empty() {
            self.topic = message.topic().into();
        }
        let bytes_before = self.bytes.len();
        let [key, payload] = [message.key(), message.payload()].map(|part| {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(part?);
            Some(start..self.bytes.len())
        });
        let headers = if self.keeps_headers { headers_of(message) } else { None };
        let each = headers.iter().flat_map(Headers::iter);
        let header_bytes: usize = each.map(|header| header.key.len() + header.value.map_or(0, <[u8]>::len)).sum();
        self.envelopes.push(Envelope {
            partition: message.partition(),
            offset: message.offset(),
            timestamp: message.timestamp(),
            key,
            payload,
            headers,
        });
        self.bytes.len() - bytes_before + header_bytes
    }

    pub fn iter(&self) -> impl Iterator<Item = Copied<'_>> {
        self.envelopes.iter().map(|envelope| Copied { run: self, envelope })
    }
}

pub(super) fn headers_of(message: &impl Message) -> Option<OwnedHeaders> {
    message.headers().map(|headers| headers.iter().fold(OwnedHeaders::new(), OwnedHeaders::insert))
}

impl Message for Copied<'_> {
    type Headers = OwnedHeaders;

    fn key(&self) -> Option<&[u8]> {
        Some(&self.run.bytes[self.envelope.key.clone()?])
    }

    fn payload(&self) -> Option<&[u8]> {
        Some(&self.run.bytes[self.envelope.payload.clone()?])
    }

    #[expect(unsafe_code, reason = "the trait declares it so; the bytes are never lent for writing")]
    unsafe fn payload_mut(&mut self) -> Option<&mut [u8]> {
        None
    }

    fn topic(&self) -> &str {
        &self.run.topic
    }

    fn partition(&self) -> i32 {
        self.envelope.partition
    }

    fn offset(&self) -> i64 {
        self.envelope.offset
    }

    fn timestamp(&self) -> Timestamp {
        self.envelope.timestamp
    }

    fn headers(&self) -> Option<&OwnedHeaders> {
        self.envelope.headers.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use rdkafka::message::{Header, OwnedMessage};

    use super::*;

    fn parts(message: &impl Message) -> String {
        let headers = message.headers().map(|headers| Vec::from_iter(headers.iter().map(|h| (h.key, h.value))));
        let place = (message.topic(), message.partition(), message.offset(), message.timestamp());
        format!("{place:?} {:?} {:?} {headers:?}", message.key(), message.payload())
    }

    #[test]
    fn a_copy_has_every_part_and_tells_an_empty_one_from_none() {
        let headers = OwnedHeaders::new().insert(Header { key: "site", value: Some("news") });
        let message = |offset, key: Option<&str>, payload: Option<&str>, headers| {
            let (payload, key) = (payload.map(Vec::from), key.map(Vec::from));
            OwnedMessage::new(payload, key, "clicks".into(), Timestamp::CreateTime(offset), 3, offset, headers)
        };
        let originals = [
            message(7, Some("user"), Some("{}"), Some(headers)),
            message(8, Some(""), None, None),
            message(9, None, Some(""), None),
        ];
        let mut copies = Copies::whole();
        assert_eq!(originals.each_ref().map(|original| copies.push(original)), [14, 0, 0]);
        assert_eq!(Vec::from_iter(copies.iter().map(|copy| parts(&copy))), originals.each_ref().map(parts));
    }
}
