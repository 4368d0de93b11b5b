//! One JSON object on each line.

use super::{
    block::{Block, Blocks, Sink, boxed},
    lines::Lines,
};
use crate::base::unpack::Input;

pub fn blocks(input: Input) -> Blocks {
    boxed(Lines::runs_of(input).map(|lines| lines.map(JsonLines)))
}

struct JsonLines(Lines);

impl Block for JsonLines {
    fn decode(&self, sink: &mut Sink<'_>) {
        for (number, line) in self.0.numbered() {
            sink.json(number, line);
        }
    }
}
