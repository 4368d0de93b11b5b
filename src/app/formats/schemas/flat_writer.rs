//! Gives a flat message's values straight to its event, with no JSON in between.

use std::io::Cursor;

use wide::u8x16;

use super::writer::{Plain, Writer};
use crate::input::{
    decode::{Entry, FlatEvent, FlatValue, MAX_MESSAGE_BYTES},
    event::{Reason, Rejection, Scope, Span},
};

/// JSON takes at most six bytes for one of text, so a message that stays within this is not too long as JSON either.
const MOST_BYTES: usize = MAX_MESSAGE_BYTES / 8;
/// What an entry is charged besides its texts: more than its punctuation and any number take.
const ENTRY_BYTES: usize = 32;

pub struct FlatWriter<'e, 'r, 'a> {
    event: &'e mut FlatEvent<'r, 'a>,
    level: Level,
    /// Of the last key.
    entry: Option<Entry>,
    bytes: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Before,
    Top,
    X,
    After,
    GivenUp,
}

impl<'e, 'r, 'a> FlatWriter<'e, 'r, 'a> {
    pub fn new(event: &'e mut FlatEvent<'r, 'a>) -> Self {
        Self { event, level: Level::Before, entry: None, bytes: 0 }
    }

    /// Whether it has taken a whole message.
    pub fn is_complete(&self) -> bool {
        self.level == Level::After && self.bytes <= MOST_BYTES
    }

    #[inline(always)]
    fn give(&mut self, value: Option<FlatValue<'_>>) {
        if self.entry.zip(value).and_then(|(entry, value)| self.event.value(entry, value)).is_none() {
            self.give_up();
        }
    }

    #[cold]
    fn give_up(&mut self) {
        self.level = Level::GivenUp;
        self.entry = None;
    }
}

impl Writer for FlatWriter<'_, '_, '_> {
    #[inline(always)]
    fn open(&mut self, bracket: u8) -> Result<(), Rejection> {
        match (bracket, self.level) {
            (b'{', Level::Before) => self.level = Level::Top,
            (b'{', Level::Top) if self.entry.and_then(|entry| self.event.enter_x(entry)).is_some() => {
                self.level = Level::X
            }
            _ => self.give_up(),
        }
        self.check()
    }

    #[inline(always)]
    fn close(&mut self, _: u8) {
        self.level = match self.level {
            Level::X => Level::Top,
            Level::Top => Level::After,
            _ => Level::GivenUp,
        };
    }

    /// Nobody sees its error, since the message is then read by way of JSON.
    #[inline(always)]
    fn check(&self) -> Result<(), Rejection> {
        if self.level != Level::GivenUp && self.bytes <= MOST_BYTES {
            return Ok(());
        }
        Err(Rejection::new(Reason::UnsupportedFormat, String::new()))
    }

    #[inline(always)]
    fn key(&mut self, key: Span<'_>) {
        self.bytes += ENTRY_BYTES + key.length;
        match self.level {
            Level::X => self.entry = Some(self.event.key(key, Scope::X)),
            Level::Top => self.entry = Some(self.event.key(key, Scope::Event)),
            _ => self.give_up(),
        }
    }

    #[inline(always)]
    fn plain(&mut self, value: Plain) {
        let float = |number: f64| if number.is_finite() { FlatValue::Float(number) } else { FlatValue::Null };
        self.give(match value {
            Plain::Null => Some(FlatValue::Null),
            Plain::Bool(truth) => Some(FlatValue::Bool(truth)),
            Plain::Signed(number) => Some(FlatValue::Whole(number)),
            Plain::Unsigned(number) => number.try_into().ok().map(FlatValue::Whole),
            Plain::Single(number) => Some(float(as_in_json(number))),
            Plain::Double(number) => Some(float(number)),
        });
    }

    #[inline(always)]
    fn string(&mut self, bytes: Span<'_>) {
        self.bytes += bytes.length;
        let ascii_length = |span: &[u8; 16]| (u8x16::new(*span).to_bitmask() | 1 << 16).trailing_zeros() as usize;
        let is_short_ascii = match bytes.onwards.first_chunk() {
            Some(span) => bytes.length <= ascii_length(span),
            None => bytes.bytes().is_ascii(),
        };
        self.give((is_short_ascii || std::str::from_utf8(bytes.bytes()).is_ok()).then_some(FlatValue::Text(bytes)));
    }
}

/// The number that its shortest decimal gives; NaN unless it is finite.
fn as_in_json(number: f32) -> f64 {
    let mut text = Cursor::new([0; ENTRY_BYTES]);
    serde_json::to_writer(&mut text, &number).expect("there is room for any number");
    let digits = std::str::from_utf8(&text.get_ref()[..text.position() as usize]).expect("JSON is text");
    digits.parse().unwrap_or(f64::NAN)
}
