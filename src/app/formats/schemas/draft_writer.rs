//! Gives a message's values straight to its event, with no JSON in between.

use std::io::Cursor;

use wide::u8x16;

use super::writer::Writer;
use crate::input::{
    decode::MAX_MESSAGE_BYTES,
    event::{Draft, List, MAX_DEPTH, Object, Place, Reason, Rejection, Scalar, Span},
    spelling::Spelling,
};

/// JSON takes at most six bytes for one of text, so a message that stays within this is not too long as JSON either.
const MOST_BYTES: usize = MAX_MESSAGE_BYTES / 8;
/// What a value is charged besides its texts: more than its punctuation and any number take.
const VALUE_BYTES: usize = 32;

/// It takes only a message that is one object, and gives up on others.
pub struct DraftWriter<'d, 'a> {
    draft: &'d mut Draft<'a>,
    /// The innermost level, and those around it.
    level: Level,
    outer: Vec<Level>,
    bytes: usize,
}

enum Level {
    Outside,
    /// With the place of its last key.
    Object(Object, Option<Place>),
    List(List),
}

impl<'d, 'a> DraftWriter<'d, 'a> {
    pub fn new(draft: &'d mut Draft<'a>) -> Self {
        Self { draft, level: Level::Outside, outer: Vec::new(), bytes: 0 }
    }

    /// `None` at the top of the message.
    #[inline(always)]
    fn next_place(&mut self) -> Option<Place> {
        self.bytes += VALUE_BYTES;
        match &mut self.level {
            Level::Outside => None,
            Level::Object(_, place) => *place,
            Level::List(list) => Some(self.draft.item(list)),
        }
    }

    #[inline(always)]
    fn give(&mut self, value: Scalar<'_>) {
        match self.next_place() {
            Some(place) => self.draft.value(place, value),
            None => self.give_up(),
        }
    }

    fn give_up(&mut self) {
        self.bytes += MOST_BYTES;
    }
}

impl Writer for DraftWriter<'_, '_> {
    fn spelling(&self) -> Spelling {
        self.draft.spelling()
    }

    #[inline]
    fn open(&mut self, bracket: u8) -> Result<(), Rejection> {
        match (self.next_place(), bracket) {
            (None, b'{') => self.level = Level::Object(self.draft.root(), None),
            (Some(place), _) if self.outer.len() + 1 < MAX_DEPTH => {
                let inner = match bracket {
                    b'{' => Level::Object(self.draft.object(place), None),
                    _ => Level::List(self.draft.list(place)),
                };
                self.outer.push(std::mem::replace(&mut self.level, inner));
            }
            _ => self.give_up(),
        }
        self.check()
    }

    #[inline]
    fn close(&mut self, _: u8) {
        self.level = self.outer.pop().unwrap_or(Level::Outside);
    }

    /// Nobody sees its error, since the message is then read by way of JSON.
    #[inline(always)]
    fn check(&self) -> Result<(), Rejection> {
        if self.bytes <= MOST_BYTES { Ok(()) } else { Err(Rejection::new(Reason::UnsupportedFormat, String::new())) }
    }

    #[inline(always)]
    fn key(&mut self, key: Span<'_>) {
        self.bytes += key.length;
        if let Level::Object(object, place) = &mut self.level {
            *place = Some(self.draft.key(object, key));
        }
    }

    #[inline(always)]
    fn scalar(&mut self, value: Scalar<'_>) {
        match value {
            Scalar::Float(number) if !number.is_finite() => self.give(Scalar::Null),
            Scalar::Text(text) => self.string(text),
            _ => self.give(value),
        }
    }

    fn single(&mut self, number: f32) {
        self.scalar(Scalar::Float(as_in_json(number)));
    }

    #[inline(always)]
    fn string(&mut self, bytes: Span<'_>) {
        self.bytes += bytes.length;
        let ascii_length = |span: &[u8; 16]| (u8x16::new(*span).to_bitmask() | 1 << 16).trailing_zeros() as usize;
        let is_short_ascii = match bytes.onwards.first_chunk() {
            Some(span) => bytes.length <= ascii_length(span),
            None => bytes.bytes().is_ascii(),
        };
        let mended = (!is_short_ascii).then(|| String::from_utf8_lossy(bytes.bytes()));
        self.give(Scalar::Text(mended.as_deref().map_or(bytes, Span::from)));
    }
}

/// The number that its shortest decimal gives; NaN unless it is finite.
fn as_in_json(number: f32) -> f64 {
    let mut text = Cursor::new([0; VALUE_BYTES]);
    serde_json::to_writer(&mut text, &number).expect("there is room for any number");
    let digits = std::str::from_utf8(&text.get_ref()[..text.position() as usize]).expect("JSON is text");
    digits.parse().unwrap_or(f64::NAN)
}
