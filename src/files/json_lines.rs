//! One JSON object on each line.

use super::{
    block::{Block, Blocks, Sink, boxed},
    lines::Lines,
};
use crate::{decode::JsonDecoder, unpack::Input};

pub fn blocks(input: Input) -> Blocks {
    boxed(Lines::runs_of(input).map(|lines| lines.map(JsonLines)))
}

struct JsonLines(Lines);

impl Block for JsonLines {
    fn decode(&self, sink: &mut Sink<'_>) {
        let mut decoder = JsonDecoder::default();
        for (number, line) in self.0.numbered() {
            sink.record(number, |draft| decoder.read(line, draft));
        }
    }
}
