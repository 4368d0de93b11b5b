//! Cuts a stream of bytes into blocks of whole lines.

use std::io::{self, ErrorKind, Read};

use crate::event::MAX_MESSAGE_BYTES;

/// A block and the events parsed from it fit a core's second-level cache together.
pub const BLOCK_BYTES: usize = 128 << 10;

/// Yields a block as soon as a read has completed a line, so that a pipe is answered line by line.
///
/// A line is cut off once it is too long to be a message, so memory stays bounded.
pub struct Blocks<R> {
    source: R,
    /// The start of a line whose end has not been read.
    unfinished: Vec<u8>,
}

impl<R: Read> Blocks<R> {
    pub fn new(source: R) -> Self {
        Self { source, unfinished: Vec::new() }
    }
}

impl<R: Read> Iterator for Blocks<R> {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut block = std::mem::take(&mut self.unfinished);
        loop {
            let kept = block.len().min(MAX_MESSAGE_BYTES + 1);
            block.resize(kept + BLOCK_BYTES, 0);
            let read = self.source.read(&mut block[kept..]);
            block.truncate(kept + read.as_ref().map_or(0, |&count| count));
            match read {
                Ok(0) => return (!block.is_empty()).then_some(Ok(block)),
                Err(error) if error.kind() != ErrorKind::Interrupted => return Some(Err(error)),
                _ => {}
            }
            if let Some(end) = memchr::memrchr(b'\n', &block[kept..]) {
                self.unfinished = block.split_off(kept + end + 1);
                return Some(Ok(block));
            }
        }
    }
}

/// The lines of a block, blank ones too, without their line feeds.
pub fn lines(mut block: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memchr(b'\n', block).unwrap_or(block.len());
        let line = (!block.is_empty()).then_some(&block[..end]);
        block = block.get(end + 1..).unwrap_or_default();
        line
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_survive_block_boundaries_and_an_endless_one_is_cut() {
        let lengths = [3, 0, BLOCK_BYTES - 4, 2 * BLOCK_BYTES + 1, 5 * MAX_MESSAGE_BYTES, 7];
        let text = lengths.map(|length| "a".repeat(length)).join("\n");
        let blocks: Vec<Vec<u8>> = Blocks::new(text.as_bytes()).map(Result::unwrap).collect();
        let found: Vec<usize> = blocks.iter().flat_map(|block| lines(block)).map(<[u8]>::len).collect();
        assert_eq!((&found[..4], &found[5..]), (&lengths[..4], &lengths[5..]));
        assert!((MAX_MESSAGE_BYTES + 1..2 * MAX_MESSAGE_BYTES).contains(&found[4]));
    }
}
