//! Mends strings that a producer has cut in the middle of a character, as it does when it shortens a title.

/// The text with each half of a surrogate pair that lacks its other half, such as `\ud83d`, replaced by U+FFFD. `None`
/// if there is none.
pub fn without_lone_surrogates(text: &str) -> Option<String> {
    let unit_at = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let mut mended = None;
    let mut at = 0;
    while let Some(distance) = text.as_bytes().get(at..)?.iter().position(|&byte| byte == b'\\') {
        at += distance;
        match (unit_at(at), unit_at(at + 6)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => at += 12,
            (Some(0xd800..0xe000), _) => {
                mended.get_or_insert_with(|| text.to_owned()).replace_range(at..at + 6, "\\ufffd");
                at += 6;
            }
            _ => at += 2,
        }
    }
    mended
}

/// The text, if it is UTF-8 but for characters that are cut short by the end of their strings.
pub fn without_cut_characters(message: &[u8]) -> Option<String> {
    let mut chunks = message.utf8_chunks().peekable();
    while let Some(chunk) = chunks.next() {
        // Any other single byte is likelier to be a letter of some code page.
        let is_cut = matches!(chunk.invalid(), [0xf0] | [_, _, ..]);
        let ends_string = chunks.peek().is_some_and(|next| next.valid().starts_with('"'));
        if !(chunk.invalid().is_empty() || (is_cut && ends_string)) {
            return None;
        }
    }
    Some(String::from_utf8_lossy(message).into_owned())
}
