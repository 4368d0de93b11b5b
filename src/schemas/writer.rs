//! Writes JSON from typed values. docs/formats.md says what each type becomes.

use std::io::Write as _;

use jiff::{Timestamp, tz::Offset};
use serde::Serialize;

use crate::{
    decode::MAX_MESSAGE_BYTES,
    event::{Reason, Rejection},
};

/// As deep as JSON may be.
const MOST_DEPTH: usize = 127;

/// For each byte, whether it is a character that JSON writes as it is.
const IS_PLAIN: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], b' ');
    while byte <= b'~' {
        table[byte as usize] = byte != b'"' && byte != b'\\';
        byte += 1;
    }
    table
};

#[derive(Default)]
pub struct JsonWriter {
    text: Vec<u8>,
    depth: usize,
}

/// A value of a schema, such as a field's name, which is made JSON only once.
pub struct Literal(Box<[u8]>);

impl Literal {
    pub fn new(write: impl FnOnce(&mut JsonWriter)) -> Self {
        let mut json = JsonWriter::default();
        write(&mut json);
        Self(json.text().into())
    }

    pub fn text(text: &str) -> Self {
        Self::new(|json| json.value(text))
    }
}

impl JsonWriter {
    pub fn clear(&mut self) {
        self.text.clear();
        self.depth = 0;
    }

    /// The one value that has been written.
    pub fn text(&self) -> &[u8] {
        self.text.strip_suffix(b",").unwrap_or(&self.text)
    }

    /// Starts an object with `{`, or a list with `[`.
    pub fn open(&mut self, bracket: u8) -> Result<(), Rejection> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(Rejection::new(Reason::TooLarge, format!("the event is nested more than {MOST_DEPTH} deep")));
        }
        self.text.push(bracket);
        self.check_length()
    }

    pub fn close(&mut self, bracket: u8) {
        self.text.pop_if(|last| *last == b',');
        self.text.extend([bracket, b',']);
        self.depth -= 1;
    }

    /// A few bytes can stand for any number of values, so every loop must call this.
    #[inline]
    pub fn check_length(&self) -> Result<(), Rejection> {
        if self.text.len() <= MAX_MESSAGE_BYTES {
            return Ok(());
        }
        Err(Rejection::new(Reason::TooLarge, format!("as JSON the message is longer than {MAX_MESSAGE_BYTES} bytes")))
    }

    #[inline]
    pub fn key(&mut self, key: &str) {
        self.write(key);
        self.text.push(b':');
    }

    /// A string, a number, a truth value, or `()` for null. A number that is not finite is null.
    #[inline]
    pub fn value(&mut self, value: impl Serialize) {
        self.write(value);
        self.text.push(b',');
    }

    #[inline]
    pub fn literal_key(&mut self, key: &Literal) {
        self.text.extend_from_slice(&key.0);
        self.text.push(b':');
    }

    #[inline]
    pub fn literal(&mut self, value: &Literal) {
        self.text.extend_from_slice(&value.0);
        self.text.push(b',');
    }

    /// Bytes that should be UTF-8. Those that are not become U+FFFD.
    #[inline]
    pub fn string(&mut self, bytes: &[u8]) {
        let start = self.text.len();
        let mut is_plain = true;
        self.text.push(b'"');
        self.text.extend(bytes.iter().map(|&byte| {
            is_plain &= IS_PLAIN[usize::from(byte)];
            byte
        }));
        self.text.extend_from_slice(b"\",");
        if !is_plain {
            self.text.truncate(start);
            self.value(String::from_utf8_lossy(bytes));
        }
    }

    /// As text if they are that, and otherwise in hexadecimal.
    pub fn bytes(&mut self, bytes: &[u8]) {
        match std::str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control)) {
            Some(text) => self.value(text),
            None => {
                self.text.push(b'"');
                bytes.iter().for_each(|byte| write!(self.text, "{byte:02x}").expect("writing to memory cannot fail"));
                self.text.extend(b"\",");
            }
        }
    }

    /// From a whole number in two's complement, the highest byte first, which has so many decimals.
    pub fn decimal(&mut self, unscaled: &[u8], decimals: i32) {
        let Some((&first, rest)) = unscaled.split_first() else { return self.value(0) };
        let whole = rest.iter().fold(f64::from(first as i8), |sum, &byte| 256.0 * sum + f64::from(byte));
        self.value(whole / 10f64.powi(decimals));
    }

    /// From the days since 1970, as `2024-01-02`.
    pub fn date(&mut self, days: i64) {
        let midnight = Timestamp::from_second(days.saturating_mul(86_400)).ok();
        self.value(midnight.map(|time| Offset::UTC.to_datetime(time).date().to_string()));
    }

    /// From so many parts of a millisecond since 1970, as whole milliseconds.
    pub fn time(&mut self, parts: i64, per_millisecond: i64) {
        self.value(parts.div_euclid(per_millisecond));
    }

    #[inline]
    fn write(&mut self, value: impl Serialize) {
        serde_json::to_writer(&mut self.text, &value).expect("writing to memory cannot fail");
    }
}
