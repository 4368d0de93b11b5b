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

pub use self::text::MAX_MESSAGE_BYTES;
use self::{flat::FlatReader, keys::KeySet};
use crate::event::{Draft, Rejection};

/// A stream's events are mostly alike, so after one that is not flat, this many go straight to the general reader.
const FLAT_PAUSE: usize = 15;

#[derive(Clone, Default)]
pub struct JsonDecoder {
    flat: FlatReader,
    keys: KeySet,
    /// How many more messages are not offered to the flat reader.
    pub(super) flat_pause: usize,
}

impl JsonDecoder {
    /// Gives the fields of one event to the draft.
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

/// The same message as a tree.
pub fn tree_of(message: &[u8]) -> Result<serde_json::Value, Rejection> {
    let text = &*text::object_text(message)?;
    let mended = mend::without_lone_surrogates(text);
    serde_json::from_str(mended.as_deref().unwrap_or(text)).map_err(|error| general::rejection(&error, text))
}
