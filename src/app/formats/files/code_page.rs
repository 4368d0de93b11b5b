//! Reads text that is not UTF-8.

use std::{
    io::{self, Read},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::block::BLOCK_BYTES;
use crate::base::unpack::Input;

/// How a file's bytes become text.
#[derive(Clone)]
pub enum Decoding {
    /// By `--encoding`.
    Named(&'static Encoding),
    /// Bytes that are not UTF-8 are taken for Windows-1252, and the flag is then raised.
    Guessed(Arc<AtomicBool>),
}

impl Decoding {
    pub fn new(named: Option<&'static Encoding>) -> Self {
        named.map_or_else(|| Self::Guessed(Arc::default()), Self::Named)
    }

    pub fn apply(&self, input: Input) -> Input {
        match self {
            // UTF-16 has been unpacked already, and the readers refuse each record that is not UTF-8.
            Self::Named(encoding) if encoding.output_encoding() == UTF_8 => input,
            Self::Named(encoding) => Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input)),
            Self::Guessed(has_guessed) => Box::new(Fallback {
                input,
                has_guessed: has_guessed.clone(),
                unfinished: Vec::new(),
                ready: io::Cursor::default(),
            }),
        }
    }

    /// Whether any byte has been taken for Windows-1252 since the last call.
    pub fn has_guessed(&self) -> bool {
        matches!(self, Self::Guessed(flag) if flag.swap(false, Ordering::Relaxed))
    }
}

struct Fallback {
    input: Input,
    has_guessed: Arc<AtomicBool>,
    /// The start of a character whose other bytes have not been read.
    unfinished: Vec<u8>,
    /// Text that has been decoded but not taken.
    ready: io::Cursor<Vec<u8>>,
}

impl Read for Fallback {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let taken = self.ready.read(buffer)?;
            if taken > 0 || buffer.is_empty() {
                return Ok(taken);
            }
            let room = buffer.len().min(BLOCK_BYTES);
            let length = self.input.read(&mut buffer[..room])?;
            if self.unfinished.is_empty() && simdutf8::basic::from_utf8(&buffer[..length]).is_ok() {
                return Ok(length);
            }
            let mut bytes = std::mem::take(&mut self.unfinished);
            bytes.extend_from_slice(&buffer[..length]);
            self.decode(&bytes, length > 0);
        }
    }
}

impl Fallback {
    fn decode(&mut self, bytes: &[u8], may_go_on: bool) {
        let mut text = Vec::with_capacity(bytes.len());
        let mut chunks = bytes.utf8_chunks().peekable();
        while let Some(chunk) = chunks.next() {
            text.extend_from_slice(chunk.valid().as_bytes());
            if may_go_on && chunks.peek().is_none() {
                self.unfinished = chunk.invalid().to_vec();
            } else if !chunk.invalid().is_empty() {
                self.has_guessed.store(true, Ordering::Relaxed);
                text.extend_from_slice(WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0.as_bytes());
            }
        }
        self.ready = io::Cursor::new(text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_result_does_not_depend_on_where_reads_end() {
        let bytes = b"K\xc3\xb6ln \xf0\x9f\x98\x80 K\xf6ln \x80 caf\xe9";
        for cut in 0..bytes.len() {
            let decoding = Decoding::new(None);
            let mut text = String::new();
            decoding.apply(Box::new(bytes[..cut].chain(&bytes[cut..]))).read_to_string(&mut text).unwrap();
            assert_eq!((text.as_str(), decoding.has_guessed()), ("Köln 😀 Köln € café", true), "{cut}");
        }
    }
}
