//! A JSON array, or a run of objects that take several lines each.
//!
//! The items are found by their brackets alone, and then decoded one by one. So the file is never held whole, and a
//! fault inside one item costs only that item.

use std::io::{self, BufRead, BufReader};

use super::block::{BLOCK_BYTES, Block, Blocks, Sink, boxed};
use crate::{base::unpack::Input, input::decode::MAX_MESSAGE_BYTES};

pub fn blocks(input: Input) -> Blocks {
    let mut input = BufReader::with_capacity(1 << 16, input);
    let mut splitter = Splitter::default();
    boxed(std::iter::from_fn(move || splitter.next_block(&mut input).transpose()))
}

struct Items {
    items: Vec<Vec<u8>>,
    /// The number of the first, from 1.
    first: u64,
}

impl Block for Items {
    fn decode(&self, sink: &mut Sink<'_>) {
        for (number, item) in (self.first..).zip(&self.items) {
            sink.json(number, item);
        }
    }
}

#[derive(Default)]
struct Splitter {
    items_in_blocks: u64,
    finished: Vec<Vec<u8>>,
    /// The item so far, with each run of white space as one space.
    item: Vec<u8>,
    in_array: bool,
    /// How many of the item's brackets are open.
    depth: usize,
    quoting: Quoting,
}

#[derive(Clone, Copy, Default)]
enum Quoting {
    #[default]
    Outside,
    InString,
    AfterBackslash,
}

impl Splitter {
    fn next_block(&mut self, input: &mut impl BufRead) -> io::Result<Option<Items>> {
        let mut bytes_read = 0;
        while bytes_read < BLOCK_BYTES || self.finished.is_empty() {
            let bytes = input.fill_buf()?;
            if bytes.is_empty() {
                self.end_of_file()?;
                break;
            }
            for &byte in bytes {
                self.take(byte);
            }
            let count = bytes.len();
            input.consume(count);
            bytes_read += count;
        }
        let block = Items { items: std::mem::take(&mut self.finished), first: self.items_in_blocks + 1 };
        self.items_in_blocks += block.items.len() as u64;
        Ok((!block.items.is_empty()).then_some(block))
    }

    fn take(&mut self, byte: u8) {
        self.quoting = match (self.quoting, byte) {
            (Quoting::Outside, _) => return self.take_outside_strings(byte),
            (Quoting::InString, b'"') => Quoting::Outside,
            (Quoting::InString, b'\\') => Quoting::AfterBackslash,
            _ => Quoting::InString,
        };
        self.keep(byte);
    }

    fn take_outside_strings(&mut self, byte: u8) {
        match (byte, self.depth) {
            (b'[', 0) if !self.in_array => {
                self.in_array = true;
                self.end_item();
            }
            (b']', 0) if self.in_array => {
                self.in_array = false;
                self.end_item();
            }
            (b',', 0) => self.end_item(),
            (b'{' | b'[', depth) => {
                if depth == 0 {
                    self.end_item();
                }
                self.depth += 1;
                self.keep(byte);
            }
            (b'}' | b']', 1..) => {
                self.depth -= 1;
                self.keep(byte);
                if self.depth == 0 {
                    self.end_item();
                }
            }
            (b'"', _) => {
                self.quoting = Quoting::InString;
                self.keep(byte);
            }
            _ if byte.is_ascii_whitespace() => {
                if self.item.last().is_some_and(|&last| last != b' ') {
                    self.keep(b' ');
                }
            }
            _ => self.keep(byte),
        }
    }

    /// One byte over the limit is enough for the item to be refused.
    fn keep(&mut self, byte: u8) {
        if self.item.len() <= MAX_MESSAGE_BYTES {
            self.item.push(byte);
        }
    }

    fn end_item(&mut self) {
        if !self.item.is_empty() {
            self.finished.push(self.item.clone());
            self.item.clear();
        }
    }

    fn end_of_file(&mut self) -> io::Result<()> {
        if self.in_array || self.depth > 0 {
            return Err(io::Error::other(
                "it ends inside a JSON array or object: it was cut off, or a bracket or a quote is missing",
            ));
        }
        self.end_item();
        Ok(())
    }
}
