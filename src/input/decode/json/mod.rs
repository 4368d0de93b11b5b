//! JSON messages.
//!
//! `general` reads any JSON, and defines what a message means. `scanner` is a faster reader for [flat](super::flat)
//! events. `cargo bench --bench bench -- json` measures what it gains.

mod entries;
mod general;
mod mend;
mod scanner;
mod text;

pub use self::text::MAX_MESSAGE_BYTES;
use super::flat::FlatReader;
use crate::input::event::{Draft, Rejection};

#[derive(Clone, Default)]
pub struct JsonDecoder {
    pub(super) flat: FlatReader,
    /// The scanner's copy of the message.
    padded: Vec<u8>,
    /// How many messages have gone to the general reader.
    #[cfg(test)]
    pub(super) fallbacks: usize,
}

impl JsonDecoder {
    /// Gives the fields of one event to the draft.
    pub fn read(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), Rejection> {
        let text = &*text::object_text(message)?;
        if self.flat.read(draft, |event| scanner::scan(text, &mut self.padded, event)) {
            return Ok(());
        }
        #[cfg(test)]
        {
            self.fallbacks += 1;
        }
        general::read(text, draft).or_else(|rejection| {
            let mended = mend::without_lone_surrogates(text).ok_or(rejection)?;
            draft.clear();
            general::read(&mended, draft)
        })
    }
}

/// The same message as a tree.
pub fn tree_of(message: &[u8]) -> Result<serde_json::Value, Rejection> {
    let text = &*text::object_text(message)?;
    let mended = mend::without_lone_surrogates(text);
    serde_json::from_str(mended.as_deref().unwrap_or(text)).map_err(|error| general::rejection(&error, text))
}
