//! What every format of files implements: blocks of records that can be decoded on any thread.

use std::io;

use crate::input::{
    decode::{Attached, JsonParser},
    event::{Built, Click, Context, Draft, Event, Events, LeftOut, Rejection},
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
    /// For a join: the key of each event up to the last impression, the clicks, and the impressions passed over.
    pub(super) keys: Vec<Option<u64>>,
    pub clicks: Vec<Click>,
    pub left_out: Vec<LeftOut>,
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
        let (events, mut notes) = self.decoded.split();
        notes.add(self.parser.builder.build(self.context, events, fill), number);
    }

    /// Takes a record of JSON, which may hold several events.
    #[inline]
    pub fn json(&mut self, number: u64, text: &[u8]) {
        let (events, mut notes) = self.decoded.split();
        self.parser.parse_all(text, &Attached::default(), self.context, events, |outcome| notes.add(outcome, number));
    }
}

/// All of a [`Decoded`] but its events.
struct Notes<'a> {
    numbers: &'a mut Vec<u64>,
    keys: &'a mut Vec<Option<u64>>,
    clicks: &'a mut Vec<Click>,
    left_out: &'a mut Vec<LeftOut>,
    rejections: &'a mut Vec<(u64, Rejection)>,
}

impl Decoded {
    /// Each event with its key, unless it came with its label.
    pub fn keyed_events(&self) -> impl Iterator<Item = (Event<'_>, Option<u64>)> {
        self.events.iter().zip(self.keys.iter().copied().chain(std::iter::repeat(None)))
    }

    #[inline]
    fn split(&mut self) -> (&mut Events, Notes<'_>) {
        let Self { events, numbers, keys, clicks, left_out, rejections } = self;
        (events, Notes { numbers, keys, clicks, left_out, rejections })
    }
}

impl Notes<'_> {
    #[inline]
    fn add(&mut self, outcome: Result<Built, Rejection>, number: u64) {
        match outcome {
            Ok(Built::Event) => self.numbers.push(number),
            Ok(Built::Impression(key)) => {
                self.numbers.push(number);
                self.keys.resize(self.numbers.len() - 1, None);
                self.keys.push(Some(key));
            }
            Ok(Built::Click(click)) => self.clicks.push(click),
            Ok(Built::LeftOut(impression)) => self.left_out.push(impression),
            Ok(Built::PassedOver) => {}
            Err(rejection) => self.rejections.push((number, rejection)),
        }
    }
}
