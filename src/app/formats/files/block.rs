//! What every format of files implements: blocks of records that can be decoded on any thread.

use std::io;

use crate::{
    app::pipeline::{Decoded, Listed},
    input::{
        decode::{Attached, JsonParser},
        event::{Built, Context, Draft, Events, Purpose, Rejection},
        offer::{self, Candidate, MOST_CANDIDATES},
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
        if self.parser.builder.is_for_policy() {
            self.candidates_of_json(number, text);
        }
    }

    /// Takes the candidates that a record lists, if they are wanted. `fill` gives one's fields to the draft.
    pub fn candidates<C>(
        &mut self,
        number: u64,
        listed: &[C],
        fill: impl Fn(&C, &mut Draft<'_>) -> Result<(), Rejection>,
    ) {
        if self.parser.builder.is_for_policy() {
            self.list(number, listed, |candidate, parser, context, events| {
                parser.builder.build(context, events, |draft| fill(candidate, draft)).ok()
            });
        }
    }

    #[cold]
    fn candidates_of_json(&mut self, number: u64, text: &[u8]) {
        let Ok(event) = serde_json::from_slice(text) else { return };
        let Some(listed) = offer::listed_in(&event, self.parser.builder.settings()) else { return };
        self.list(number, listed, |candidate, parser, context, events| {
            let input = parser.builder.settings();
            let event = offer::with_features(Default::default(), Candidate::read(candidate, input).ok()?.fields, input);
            parser.parse(&serde_json::to_vec(&event).ok()?, context, events).ok()
        });
    }

    /// A record that has a bad one, or too many, is left without any. Its event is then refused, since their number is wrong.
    fn list<C>(
        &mut self,
        number: u64,
        listed: &[C],
        read: impl Fn(&C, &mut JsonParser, Context, &mut Events) -> Option<Built>,
    ) {
        let Listed { candidates, of_records } = &mut self.decoded.listed;
        let (first, context) =
            (candidates.len(), Context::dated(Purpose::Predict, self.context.now.unwrap_or_default()));
        if listed.len() <= MOST_CANDIDATES
            && listed.iter().all(|one| read(one, self.parser, context, candidates).is_some())
        {
            of_records.insert(number, first..candidates.len());
        }
    }
}
