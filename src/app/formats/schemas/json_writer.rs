//! Writes a message's values as JSON.

use serde::Serialize;

use super::writer::Writer;
use crate::input::{
    decode::MAX_MESSAGE_BYTES,
    event::{MAX_DEPTH, Reason, Rejection, Scalar, Span},
    spelling::Spelling,
};

#[derive(Default)]
pub struct JsonWriter {
    text: Vec<u8>,
    depth: usize,
    spelling: Spelling,
}

impl JsonWriter {
    pub fn new(spelling: Spelling) -> Self {
        Self { spelling, ..Self::default() }
    }

    pub fn tree(&mut self, value: &serde_json::Value) {
        self.write(value, b',');
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.depth = 0;
    }

    /// The one value that has been written.
    pub fn written(&self) -> &[u8] {
        self.text.strip_suffix(b",").unwrap_or(&self.text)
    }

    /// Writes a value, and one byte after it.
    fn write(&mut self, value: impl Serialize, after: u8) {
        serde_json::to_writer(&mut self.text, &value).expect("writing to memory cannot fail");
        self.text.push(after);
    }
}

impl Writer for JsonWriter {
    fn spelling(&self) -> Spelling {
        self.spelling
    }

    fn open(&mut self, bracket: u8) -> Result<(), Rejection> {
        self.depth += 1;
        self.text.push(bracket);
        if self.depth > MAX_DEPTH {
            return Err(Rejection::too_deep());
        }
        self.check()
    }

    fn close(&mut self, bracket: u8) {
        self.text.pop_if(|last| *last == b',');
        self.text.extend([bracket, b',']);
        self.depth -= 1;
    }

    fn check(&self) -> Result<(), Rejection> {
        if self.text.len() <= MAX_MESSAGE_BYTES {
            return Ok(());
        }
        Err(Rejection::new(Reason::TooLarge, format!("as JSON the message is longer than {MAX_MESSAGE_BYTES} bytes")))
    }

    fn key(&mut self, key: Span<'_>) {
        self.write(String::from_utf8_lossy(key.bytes()), b':');
    }

    fn scalar(&mut self, value: Scalar<'_>) {
        match value {
            Scalar::Null => self.write((), b','),
            Scalar::Bool(truth) => self.write(truth, b','),
            Scalar::Signed(number) => self.write(number, b','),
            Scalar::Unsigned(number) => self.write(number, b','),
            Scalar::Float(number) => self.write(number, b','),
            Scalar::Text(text) => self.string(text),
        }
    }

    fn single(&mut self, number: f32) {
        self.write(number, b',');
    }

    fn string(&mut self, bytes: Span<'_>) {
        self.write(String::from_utf8_lossy(bytes.bytes()), b',');
    }
}
