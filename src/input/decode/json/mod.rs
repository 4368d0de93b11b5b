//! JSON messages. `scanner` reads them, and serde_json says what is wrong with one that it cannot read.

mod entries;
mod mend;
mod number;
mod scanner;
mod text;

pub use self::text::MAX_MESSAGE_BYTES;
use crate::input::event::{Draft, Reason, Rejection};

#[derive(Clone, Default)]
pub struct JsonDecoder {
    /// Kept for its capacity.
    padded: Vec<u8>,
    /// How many messages have gone by way of a tree.
    #[cfg(test)]
    pub(super) fallbacks: usize,
}

impl JsonDecoder {
    /// Gives the fields of one event to the draft.
    pub fn read(&mut self, message: &[u8], draft: &mut Draft<'_>) -> Result<(), Rejection> {
        if scanner::scan(&text::object_text(message)?, &mut self.padded, draft).is_some() && !draft.has_repeat() {
            return Ok(());
        }
        #[cfg(test)]
        {
            self.fallbacks += 1;
        }
        // A repeated key has its last value, as in other readers of JSON. A tree keeps only that one.
        let tidied = tree_of(message)?.to_string();
        draft.clear();
        scanner::scan(&tidied, &mut self.padded, draft)
            .ok_or_else(|| Rejection::new(Reason::Malformed, "not valid JSON"))
    }
}

/// The same message as a tree.
pub fn tree_of(message: &[u8]) -> Result<serde_json::Value, Rejection> {
    let text = &*text::object_text(message)?;
    let mended = mend::without_lone_surrogates(text);
    serde_json::from_str(mended.as_deref().unwrap_or(text)).map_err(|error| rejection(&error, text))
}

fn rejection(error: &serde_json::Error, text: &str) -> Rejection {
    let cause = error.to_string().replace(" at line 1 column ", " at column ");
    if cause.starts_with("recursion limit") {
        Rejection::too_deep()
    } else if cause.starts_with("number out of range") {
        Rejection::new(Reason::Malformed, format!("a number is infinite: {cause}"))
    } else if text.contains("NaN") || text.contains("Infinity") {
        let message = format!("not valid JSON: {cause}; JSON has no NaN or Infinity, so write null");
        Rejection::new(Reason::Malformed, message)
    } else {
        Rejection::new(Reason::Malformed, format!("not valid JSON: {cause}"))
    }
}
