//! The blocks of any format that has one record on each line.

use std::sync::Arc;

use super::{
    block::{Block, Blocks, Sink, boxed},
    lines::Lines,
};
use crate::base::unpack::Input;

/// `decode` is given each line that is not blank, with its number.
pub fn blocks(input: Input, decode: impl Fn(&mut Sink<'_>, u64, &[u8]) + Send + Sync + 'static) -> Blocks {
    let decode = Arc::new(decode);
    boxed(Lines::runs_of(input).map(move |lines| Ok(LineBlock { lines: lines?, decode: decode.clone() })))
}

struct LineBlock<F> {
    lines: Lines,
    decode: Arc<F>,
}

impl<F: Fn(&mut Sink<'_>, u64, &[u8]) + Send + Sync> Block for LineBlock<F> {
    fn decode(&self, sink: &mut Sink<'_>) {
        for (number, line) in self.lines.numbered() {
            (self.decode)(sink, number, line);
        }
    }
}
