//! Cuts a stream of bytes into runs of whole lines.

use std::io::{self, ErrorKind, Read};

use super::block::BLOCK_BYTES;
use crate::input::decode::MAX_MESSAGE_BYTES;

/// Some whole lines.
pub struct Lines {
    bytes: Vec<u8>,
    /// The number of the first, from 1.
    first: u64,
}

impl Lines {
    /// Yields a run as soon as a read has completed a line, so that a pipe is answered line by line.
    ///
    /// A line is cut off once it is too long to be a message, so memory stays bounded.
    pub fn runs_of(input: impl Read) -> impl Iterator<Item = io::Result<Self>> {
        let mut cutter = Cutter { input, unfinished: Vec::new(), next_line: 1 };
        std::iter::from_fn(move || cutter.next_run().transpose())
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The lines that are not blank, each with its number.
    pub fn numbered(&self) -> impl Iterator<Item = (u64, &[u8])> {
        (self.first..).zip(split(&self.bytes)).filter(|(_, line)| !line.trim_ascii().is_empty())
    }
}

/// All the lines, blank ones too, without their line feeds.
pub fn split(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        let end = memchr::memchr(b'\n', bytes).unwrap_or(bytes.len());
        let line = &bytes[..end];
        bytes = bytes.get(end + 1..).unwrap_or_default();
        Some(line)
    })
}

struct Cutter<R> {
    input: R,
    /// The start of a line whose end has not been read.
    unfinished: Vec<u8>,
    next_line: u64,
}

impl<R: Read> Cutter<R> {
    fn next_run(&mut self) -> io::Result<Option<Lines>> {
        let mut bytes = std::mem::take(&mut self.unfinished);
        loop {
            // One byte over the limit is enough for the line to be refused.
            let kept = bytes.len().min(MAX_MESSAGE_BYTES + 1);
            bytes.resize(kept + BLOCK_BYTES, 0);
            let count = self.read(&mut bytes[kept..])?;
            bytes.truncate(kept + count);
            if count == 0 {
                return Ok((!bytes.is_empty()).then_some(Lines { bytes, first: self.next_line }));
            }
            if let Some(last_end) = memchr::memrchr(b'\n', &bytes[kept..]) {
                self.unfinished = bytes.split_off(kept + last_end + 1);
                let first = self.next_line;
                self.next_line += memchr::memchr_iter(b'\n', &bytes[kept..]).count() as u64;
                return Ok(Some(Lines { bytes, first }));
            }
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.input.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_and_their_numbers_survive_the_cuts_and_an_endless_line_is_shortened() {
        let lengths = [3, 0, BLOCK_BYTES - 4, 2 * BLOCK_BYTES + 1, 5 * MAX_MESSAGE_BYTES, 7];
        let text = lengths.map(|length| "a".repeat(length)).join("\n");
        let runs: Vec<Lines> = Lines::runs_of(text.as_bytes()).map(Result::unwrap).collect();
        let found: Vec<usize> = runs.iter().flat_map(|run| split(&run.bytes)).map(<[u8]>::len).collect();
        assert_eq!((&found[..4], &found[5..]), (&lengths[..4], &lengths[5..]));
        assert!((MAX_MESSAGE_BYTES + 1..2 * MAX_MESSAGE_BYTES).contains(&found[4]));
        assert!(runs.iter().flat_map(Lines::numbered).map(|(number, _)| number).eq([1, 3, 4, 5, 6]));
    }
}
