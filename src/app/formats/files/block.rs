//! What every format of files implements: blocks of records that can be decoded on any thread.

use std::io;

use crate::{
    app::pipeline::Decoded,
    input::{
        decode::{Attached, JsonParser},
        event::{Context, Draft, Rejection},
    },
};

/// A block and the events decoded from it fit a core's second-level cache together.
pub const BLOCK_BYTES: usize = 128 << 10;

/// Some consecutive records, about [`BLOCK_BYTES`] of them.
pub trait Block: Send {
    /// Calls [`Sink::record`] or [`Sink::json`] for each record, in order. A blank line or a comment is no record.
    fn decode(&self, sink: &mut Sink<'_>);
}

/// A file's blocks, in order. An error ends the whole run; a bad record does not.
pub type Blocks = Box<dyn Iterator<Item = io::Result<Box<dyn Block>>> + Send>;

pub fn boxed<B: Block + 'static>(blocks: impl Iterator<Item = io::Result<B>> + Send + 'static) -> Blocks {
    Box::new(blocks.map(|block| Ok(Box::new(block?) as Box<dyn Block>)))
}

/// A record's place in its file: from 1, its line or, in a JSON array, its item.
pub type RecordNumber = u64;

/// Takes a block's records.
pub struct Sink<'a> {
    pub parser: &'a mut JsonParser,
    pub context: Context,
    pub decoded: &'a mut Decoded<RecordNumber>,
}

impl Sink<'_> {
    /// Takes the record whose fields `fill` gives to the draft.
    #[inline]
    pub fn record(&mut self, number: u64, fill: impl FnOnce(&mut Draft<'_>) -> Result<(), Rejection>) {
        let Decoded { events, outcomes, .. } = self.decoded;
        outcomes.note(self.parser.builder.build(self.context, events, fill), || number);
    }

    /// Takes a record of JSON, which may hold several events.
    #[inline]
    pub fn json(&mut self, number: u64, text: &[u8]) {
        let Decoded { events, outcomes, .. } = self.decoded;
        let note = |outcome| outcomes.note(outcome, || number);
        self.parser.parse_all(text, &Attached::default(), self.context, events, note);
    }
}
