//! Finds the events of a message that holds several.

use serde_json::value::RawValue;

use super::json::MAX_MESSAGE_BYTES;

/// The items of a list of objects; `None` if the message is no such list.
pub fn items(message: &[u8]) -> Option<Vec<&[u8]>> {
    // JSON behind Confluent's prefix has a zero and a schema's id in front.
    let text = if message.first() == Some(&0) { message.get(5..)? } else { message }.trim_ascii_start();
    if !text.strip_prefix(b"[")?.trim_ascii_start().starts_with(b"{") || message.len() > MAX_MESSAGE_BYTES {
        return None;
    }
    let items: Vec<&RawValue> = serde_json::from_slice(text).ok()?;
    Some(items.into_iter().map(|item| item.get().as_bytes()).collect())
}

/// The lines, if there are several and the first is a whole object.
pub fn lines(message: &[u8]) -> Option<Vec<&[u8]>> {
    let lines =
        Vec::from_iter(message.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()));
    let is_object = |line: &[u8]| line.starts_with(b"{") && serde_json::from_slice::<&RawValue>(line).is_ok();
    (lines.len() > 1 && message.len() <= MAX_MESSAGE_BYTES && is_object(lines[0])).then_some(lines)
}
