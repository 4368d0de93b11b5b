//! Writes a message's values as JSON.

use serde::Serialize;
use wide::u8x16;

use super::writer::{Plain, Writer};
use crate::input::{
    decode::MAX_MESSAGE_BYTES,
    event::{MAX_DEPTH, Reason, Rejection, SPAN, Span},
};

#[derive(Default)]
pub struct JsonWriter {
    text: Vec<u8>,
    depth: usize,
}

impl JsonWriter {
    pub fn clear(&mut self) {
        self.text.clear();
        self.depth = 0;
    }

    /// The one value that has been written.
    pub fn written(&self) -> &[u8] {
        self.text.strip_suffix(b",").unwrap_or(&self.text)
    }

    /// Writes a string, and one byte after it.
    #[inline(always)]
    fn quoted(&mut self, text: Span<'_>, after: u8) {
        match text.onwards.first_chunk() {
            Some(span) if text.length <= plain_length(span) => {
                let start = self.text.len();
                self.text.extend_from_slice(&[b'"'; SPAN + 3]);
                let written = &mut self.text[start + 1..];
                written[..SPAN].copy_from_slice(span);
                written[text.length..text.length + 2].copy_from_slice(&[b'"', after]);
                self.text.truncate(start + text.length + 3);
            }
            _ => self.any_quoted(text.bytes(), after),
        }
    }

    fn any_quoted(&mut self, bytes: &[u8], after: u8) {
        let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) & (byte != b'"') & (byte != b'\\');
        if bytes.iter().fold(true, |all, &byte| all & is_plain(byte)) {
            self.text.push(b'"');
            self.text.extend_from_slice(bytes);
            self.text.extend([b'"', after]);
        } else {
            self.write(String::from_utf8_lossy(bytes), after);
        }
    }

    fn write(&mut self, value: impl Serialize, after: u8) {
        serde_json::to_writer(&mut self.text, &value).expect("writing to memory cannot fail");
        self.text.push(after);
    }
}

impl Writer for JsonWriter {
    #[inline]
    fn open(&mut self, bracket: u8) -> Result<(), Rejection> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Rejection::too_deep());
        }
        self.text.push(bracket);
        self.check()
    }

    #[inline]
    fn close(&mut self, bracket: u8) {
        self.text.pop_if(|last| *last == b',');
        self.text.extend([bracket, b',']);
        self.depth -= 1;
    }

    #[inline]
    fn check(&self) -> Result<(), Rejection> {
        if self.text.len() <= MAX_MESSAGE_BYTES { Ok(()) } else { Err(too_long()) }
    }

    #[inline]
    fn key(&mut self, key: Span<'_>) {
        self.quoted(key, b':');
    }

    #[inline]
    fn plain(&mut self, value: Plain) {
        match value {
            Plain::Null => self.write((), b','),
            Plain::Bool(truth) => self.write(truth, b','),
            Plain::Signed(number) => self.write(number, b','),
            Plain::Unsigned(number) => self.write(number, b','),
            Plain::Single(number) => self.write(number, b','),
            Plain::Double(number) => self.write(number, b','),
        }
    }

    #[inline]
    fn string(&mut self, bytes: Span<'_>) {
        self.quoted(bytes, b',');
    }
}

/// How many of the first bytes are characters that JSON writes as they are.
#[inline(always)]
fn plain_length(span: &[u8; SPAN]) -> usize {
    let bytes = u8x16::new(*span);
    let is = |byte: u8| bytes.simd_eq(u8x16::splat(byte));
    let is_printable = bytes.max(u8x16::splat(b' ')).min(u8x16::splat(b'~')).simd_eq(bytes);
    (is_printable.to_bitmask() & !(is(b'"') | is(b'\\')).to_bitmask()).trailing_ones() as usize
}

#[cold]
fn too_long() -> Rejection {
    Rejection::new(Reason::TooLarge, format!("as JSON the message is longer than {MAX_MESSAGE_BYTES} bytes"))
}
