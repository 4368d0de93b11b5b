//! What every format of files implements: blocks of records that can be decoded on any thread.

use std::io;

use crate::{
    decode::{Attached, JsonParser},
    event::{Built, Context, Draft, Events, Rejection},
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

/// What came of one block. Records are numbered from 1, by their line or, in a JSON array, by their place.
#[derive(Default)]
pub struct Decoded {
    pub events: Events,
    /// The number of each event's record.
    pub numbers: Vec<u64>,
    /// The records that gave no event, by number.
    pub rejections: Vec<(u64, Rejection)>,
}

/// Takes a block's records.
pub struct Sink<'a> {
    pub parser: &'a mut JsonParser,
    pub context: Context,
    pub decoded: Decoded,
}

impl Sink<'_> {
    /// Takes the record whose fields `fill` gives to the draft.
    #[inline]
    pub fn record(&mut self, number: u64, fill: impl FnOnce(&mut Draft<'_>) -> Result<(), Rejection>) {
        let Decoded { events, numbers, rejections } = &mut self.decoded;
        note(self.parser.builder.build(self.context, events, fill), number, numbers, rejections);
    }

    /// Takes a record of JSON, which may hold several events.
    #[inline]
    pub fn json(&mut self, number: u64, text: &[u8]) {
        let Decoded { events, numbers, rejections } = &mut self.decoded;
        self.parser.parse_all(text, &Attached::default(), self.context, events, |outcome| {
            note(outcome, number, numbers, rejections)
        });
    }
}

#[inline]
fn note(
    outcome: Result<Built, Rejection>,
    number: u64,
    numbers: &mut Vec<u64>,
    rejections: &mut Vec<(u64, Rejection)>,
) {
    match outcome {
        Ok(Built::Event) => numbers.push(number),
        Ok(Built::PassedOver) => {}
        Err(rejection) => rejections.push((number, rejection)),
    }
}
