//! Cuts a JSON array, or a run of objects, into one line for each item. It never holds more than one.

use std::io::{self, BufRead, BufReader};

use super::{Source, format::Converter};
use crate::event::MAX_MESSAGE_BYTES;

pub struct Items {
    source: BufReader<Source>,
    scanner: Scanner,
}

#[derive(Default)]
struct Scanner {
    item: Vec<u8>,
    in_array: bool,
    depth: usize,
    in_text: bool,
    is_escaped: bool,
}

impl Items {
    pub fn new(source: Source) -> Self {
        Self { source: BufReader::with_capacity(1 << 16, source), scanner: Scanner::default() }
    }
}

impl Converter for Items {
    fn convert(&mut self, lines: &mut Vec<u8>) -> io::Result<bool> {
        let (bytes, scanner) = (self.source.fill_buf()?, &mut self.scanner);
        if bytes.is_empty() && (scanner.in_array || scanner.depth > 0) {
            return Err(io::Error::other(
                "it ends inside a JSON array or object: it was cut off, or a bracket or a quote is missing",
            ));
        } else if bytes.is_empty() {
            scanner.end_item(lines);
            return Ok(false);
        }
        let count = bytes.len();
        bytes.iter().for_each(|&byte| scanner.take(byte, lines));
        self.source.consume(count);
        Ok(true)
    }
}

impl Scanner {
    fn take(&mut self, byte: u8, lines: &mut Vec<u8>) {
        if self.in_text {
            (self.in_text, self.is_escaped) = (self.is_escaped || byte != b'"', !self.is_escaped && byte == b'\\');
            // Either is refused in a string, but only one would end the line.
            return self.keep(if byte == b'\n' { b'\r' } else { byte });
        }
        match (byte, self.depth) {
            (b'[' | b']', 0) if self.in_array == (byte == b']') => {
                self.in_array = !self.in_array;
                self.end_item(lines);
            }
            (b',', 0) => self.end_item(lines),
            (b'{' | b'[', depth) => {
                if depth == 0 {
                    self.end_item(lines);
                }
                self.depth += 1;
                self.keep(byte);
            }
            (b'}' | b']', 1..) => {
                self.depth -= 1;
                self.keep(byte);
                if self.depth == 0 {
                    self.end_item(lines);
                }
            }
            _ if byte.is_ascii_whitespace() => {
                if self.item.last().is_some_and(|&last| last != b' ') {
                    self.keep(b' ');
                }
            }
            _ => {
                self.in_text = byte == b'"';
                self.keep(byte);
            }
        }
    }

    /// One byte over the limit is enough for the item to be refused.
    fn keep(&mut self, byte: u8) {
        if self.item.len() <= MAX_MESSAGE_BYTES {
            self.item.push(byte);
        }
    }

    fn end_item(&mut self, lines: &mut Vec<u8>) {
        if !self.item.is_empty() {
            lines.append(&mut self.item);
            lines.push(b'\n');
        }
    }
}
