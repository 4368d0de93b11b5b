//! What the decoders give a message's values to. docs/formats.md says what each type becomes.

use std::borrow::Cow;

use jiff::{Timestamp, tz::Offset};

use crate::input::event::{Rejection, SPAN, Span};

/// Takes values in the order in which JSON has them.
pub trait Writer {
    /// Starts an object with `{`, or a list with `[`.
    fn open(&mut self, bracket: u8) -> Result<(), Rejection>;

    fn close(&mut self, bracket: u8);

    /// Whether it can take more. A few bytes can stand for any number of values, so every loop must call this.
    fn check(&self) -> Result<(), Rejection>;

    /// It is UTF-8.
    fn key(&mut self, key: Span<'_>);

    /// A number that is not finite is null.
    fn plain(&mut self, value: Plain);

    /// Bytes that should be UTF-8. Those that are not become U+FFFD.
    fn string(&mut self, bytes: Span<'_>);

    #[inline(always)]
    fn value(&mut self, value: impl Into<Plain>) {
        self.plain(value.into());
    }

    fn map_key(&mut self, key: &str) {
        self.key(key.into());
    }

    fn text(&mut self, text: &str) {
        self.string(text.into());
    }

    #[inline(always)]
    fn symbol(&mut self, symbol: &Name) {
        self.string(symbol.key());
    }

    #[inline]
    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Plain(value) => self.plain(*value),
            Constant::Text(text) => self.symbol(text),
        }
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.text(&text_of(bytes));
    }

    /// From a whole number in two's complement, the highest byte first, which has so many decimals.
    fn decimal(&mut self, unscaled: &[u8], decimals: i32) {
        let Some((&first, rest)) = unscaled.split_first() else { return self.value(0) };
        let whole = rest.iter().fold(f64::from(first as i8), |sum, &byte| 256.0 * sum + f64::from(byte));
        self.value(whole / 10f64.powi(decimals));
    }

    /// From the days since 1970, as `2024-01-02`.
    fn date(&mut self, days: i64) {
        match Timestamp::from_second(days.saturating_mul(86_400)) {
            Ok(midnight) => self.text(&Offset::UTC.to_datetime(midnight).date().to_string()),
            Err(_) => self.plain(Plain::Null),
        }
    }

    /// From so many parts of a millisecond since 1970, as whole milliseconds.
    fn time(&mut self, parts: i64, per_millisecond: i64) {
        self.value(parts.div_euclid(per_millisecond));
    }
}

/// Bytes as text if they are that, and otherwise in hexadecimal.
pub fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    let digit = |half: u8| char::from(b"0123456789abcdef"[usize::from(half)]);
    match std::str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control)) {
        Some(text) => text.into(),
        None => bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect(),
    }
}

/// A single value that is no text.
#[derive(Clone, Copy)]
pub enum Plain {
    Null,
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    /// It stands for the shortest decimal that gives it, so 0.1 stays 0.1.
    Single(f32),
    Double(f64),
}

macro_rules! plain_from {
    ($($variant:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for Plain {
            #[inline(always)]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)+};
}

plain_from! {
    Bool: bool;
    Signed: i8, i16, i32, i64, u8, u16, u32;
    Unsigned: u64;
    Single: f32;
    Double: f64;
}

/// A value that a schema gives.
pub enum Constant {
    Plain(Plain),
    Text(Name),
}

/// A text of a schema, such as a field's name, made ready to be written many times.
pub struct Name {
    /// It ends in [`SPAN`] zeros.
    padded: Box<[u8]>,
}

impl Name {
    pub fn new(text: &str) -> Self {
        Self { padded: [text.as_bytes(), &[0; SPAN]].concat().into() }
    }

    #[inline(always)]
    pub fn key(&self) -> Span<'_> {
        Span { onwards: &self.padded, length: self.padded.len() - SPAN }
    }
}
