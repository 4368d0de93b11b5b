//! Finds a message's JSON text, or says what the message is instead.

use std::borrow::Cow;

use super::mend;
use crate::input::event::{Reason, Rejection, quoted};

/// Four times Kafka's default limit, and ten times a dense event with 20,000 features.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// A message is binary if there is a control character among so many of its first bytes.
const SNIFFED_BYTES: usize = 64;

/// The text, if it is UTF-8 and starts like an object.
#[inline(always)]
pub fn object_text(message: &[u8]) -> Result<Cow<'_, str>, Rejection> {
    if message.starts_with(b"{")
        && message.len() <= MAX_MESSAGE_BYTES
        && let Ok(text) = simdutf8::basic::from_utf8(message)
    {
        return Ok(text.into());
    }
    unusual_text(message)
}

fn unusual_text(message: &[u8]) -> Result<Cow<'_, str>, Rejection> {
    if message.len() > MAX_MESSAGE_BYTES {
        return Err(Rejection::new(Reason::TooLarge, format!("the message is longer than {MAX_MESSAGE_BYTES} bytes")));
    }
    let unsupported = |what| {
        Rejection::new(
            Reason::UnsupportedFormat,
            format!("{what}; a daemon reads those once registry.url or schema.file is set"),
        )
    };
    let message = match message {
        // Confluent's serializers put a zero and a schema's id in front.
        [0, _, _, _, _, rest @ ..] if rest.trim_ascii().starts_with(b"{") && rest.trim_ascii().ends_with(b"}") => rest,
        [0, _, _, _, _, ..] | [b'O', b'b', b'j', 1, ..] => {
            return Err(unsupported("the message looks like Avro or Protobuf"));
        }
        _ => message,
    };
    let is_control = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
    if !message.trim_ascii_start().starts_with(b"{") && message.iter().take(SNIFFED_BYTES).any(is_control) {
        return Err(unsupported("the message is binary, as Avro and Protobuf are"));
    }
    let message = message.strip_prefix("\u{feff}".as_bytes()).unwrap_or(message);
    // The quicker check does not say where a fault lies.
    let text = match simdutf8::basic::from_utf8(message).or_else(|_| std::str::from_utf8(message)) {
        Ok(text) => Cow::Borrowed(text),
        Err(error) => match mend::without_cut_characters(message) {
            Some(text) => Cow::Owned(text),
            None => return Err(Rejection::new(Reason::Malformed, format!("not UTF-8 text: {error}"))),
        },
    };
    match text.trim_ascii_start().bytes().next() {
        Some(b'{') => Ok(text),
        None => Err(Rejection::new(Reason::Empty, "the message is empty")),
        Some(_) => {
            let message = format!("an event is one JSON object, but this is {}", quoted(&text));
            Err(Rejection::new(Reason::Malformed, message))
        }
    }
}
