//! JSON messages.
//!
//! `general` reads any JSON, and defines what a message means. `flat` is a faster reader for the commonest kind, which
//! must give the same result or give up. `cargo bench --bench bench -- json` measures what it gains.

mod entries;
mod flat;
mod general;
mod keys;
mod mend;
mod text;

use self::{flat::FlatReader, keys::KeySet};
use super::decoder::{DecodeError, Decoder};
use crate::event::{Builder, Context, Draft, Events, Rejection};

/// A stream's events are mostly alike, so after one that is not flat, this many go straight to the general reader.
const FLAT_PAUSE: usize = 15;

#[derive(Clone, Default)]
pub struct JsonDecoder {
    flat: FlatReader,
    keys: KeySet,
    /// How many more messages are not offered to the flat reader.
    flat_pause: usize,
}

impl JsonDecoder {
    /// [`Decoder::decode`], with the one kind of error that JSON has.
    pub fn read(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), Rejection> {
        let text = &*text::object_text(message)?;
        if self.flat_pause > 0 {
            self.flat_pause -= 1;
        } else if !draft.is_looking_out() {
            if self.flat.read(text, &mut self.keys, draft) {
                return Ok(());
            }
            self.flat_pause = FLAT_PAUSE;
        }
        general::read(text, &mut self.keys, draft).or_else(|rejection| {
            let mended = mend::without_lone_surrogates(text).ok_or(rejection)?;
            draft.clear();
            general::read(&mended, &mut self.keys, draft)
        })
    }
}

impl Decoder for JsonDecoder {
    fn decode(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), DecodeError> {
        Ok(self.read(message, draft)?)
    }
}

/// A JSON decoder with its builder, for callers whose events are always JSON: HTTP and the library.
#[derive(Clone)]
pub struct JsonParser {
    decoder: JsonDecoder,
    builder: Builder,
}

impl JsonParser {
    pub fn new(builder: Builder) -> Self {
        Self { decoder: JsonDecoder::default(), builder }
    }

    /// Appends the message's event to `events`. A rejected message leaves `events` as it was.
    pub fn parse(&mut self, message: &[u8], context: Context, events: &mut Events) -> Result<(), Rejection> {
        self.builder.build(context, events, |draft| self.decoder.read(message, draft))
    }
}

#[cfg(test)]
mod tests;
