//! What the decoders give a message's values to. docs/formats.md says what each type becomes.

use std::borrow::Cow;

use jiff::{Timestamp, tz::Offset};

use crate::input::{
    decode::of_unscaled,
    event::{Rejection, SPAN, Scalar, Span},
    spelling::Spelling,
};

/// Takes values in the order in which JSON has them.
pub trait Writer {
    fn spelling(&self) -> Spelling;

    /// Starts an object with `{`, or a list with `[`.
    fn open(&mut self, bracket: u8) -> Result<(), Rejection>;

    fn close(&mut self, bracket: u8);

    /// Whether it can take more. A few bytes can stand for any number of values, so every loop must call this.
    fn check(&self) -> Result<(), Rejection>;

    /// It is UTF-8.
    fn key(&mut self, key: Span<'_>);

    /// A number that is not finite is null.
    fn scalar(&mut self, value: Scalar<'_>);

    /// It stands for the shortest decimal that gives it, so 0.1 stays 0.1.
    fn single(&mut self, number: f32);

    /// Bytes that should be UTF-8. Those that are not become U+FFFD.
    fn string(&mut self, bytes: Span<'_>);

    #[inline(always)]
    fn integer(&mut self, number: impl Into<i64>) {
        self.scalar(Scalar::Signed(number.into()));
    }

    fn map_key(&mut self, key: &str) {
        self.key(key.into());
    }

    fn text(&mut self, text: &str) {
        self.string(text.into());
    }

    #[inline]
    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Scalar(value) => self.scalar(*value),
            Constant::Single(number) => self.single(*number),
            Constant::Text(text) => self.string(text.span()),
        }
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.text(&text_of(bytes));
    }

    /// From a whole number in two's complement, the highest byte first, which has so many decimals.
    fn decimal(&mut self, unscaled: &[u8], decimals: i32) {
        self.scalar(Scalar::Float(of_unscaled(unscaled, decimals)));
    }

    /// From its 16 bytes.
    fn uuid(&mut self, bytes: &[u8]) {
        match <[u8; 16]>::try_from(bytes).ok().filter(|_| self.spelling() == Spelling::Unified) {
            Some(bytes) => {
                let all = format!("{:032x}", u128::from_be_bytes(bytes));
                self.text(&[&all[..8], &all[8..12], &all[12..16], &all[16..20], &all[20..]].join("-"));
            }
            None => self.bytes(bytes),
        }
    }

    /// From Avro's months, days and milliseconds, as seconds. A month has 30 days.
    fn duration(&mut self, bytes: &[u8]) {
        match bytes.as_chunks().0.iter().map(|part| f64::from(u32::from_le_bytes(*part))).collect::<Vec<_>>()[..] {
            [months, days, milliseconds] if self.spelling() == Spelling::Unified => {
                self.scalar(Scalar::Float((30.0 * months + days) * 86_400.0 + milliseconds / 1e3));
            }
            _ => self.bytes(bytes),
        }
    }

    /// From the days since 1970, as `2024-01-02`.
    fn date(&mut self, days: i64) {
        match Timestamp::from_second(days.saturating_mul(86_400)) {
            Ok(midnight) => self.text(&Offset::UTC.to_datetime(midnight).date().to_string()),
            Err(_) => self.scalar(Scalar::Null),
        }
    }

    /// From so many parts of a millisecond since 1970, as whole milliseconds.
    fn time(&mut self, parts: i64, per_millisecond: i64) {
        self.integer(parts.div_euclid(per_millisecond));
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

/// A value that a schema gives.
pub enum Constant {
    Scalar(Scalar<'static>),
    Single(f32),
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
    pub fn span(&self) -> Span<'_> {
        Span { onwards: &self.padded, length: self.padded.len() - SPAN }
    }
}
