//! The blocks of any format that has one record on each line.

use super::{
    block::{Block, Blocks, Sink, boxed},
    lines::Lines,
};
use crate::base::unpack::Input;

/// `decode` is given each line that is not blank, with its number.
pub fn blocks(input: Input, decode: fn(&mut Sink<'_>, u64, &[u8])) -> Blocks {
    boxed(Lines::runs_of(input).map(move |lines| Ok(LineBlock { lines: lines?, decode })))
}

struct LineBlock {
    lines: Lines,
    decode: fn(&mut Sink<'_>, u64, &[u8]),
}

impl Block for LineBlock {
    fn decode(&self, sink: &mut Sink<'_>) {
        for (number, line) in self.lines.numbered() {
            (self.decode)(sink, number, line);
        }
    }
}
