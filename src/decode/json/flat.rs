//! A fast reader for the commonest events: flat ones, with no escapes and no faults.
//!
//! It gives up on anything else, and never says why: each of its steps returns `None`. The general reader then reads
//! the message, and a property test holds this one to the same results.

use std::ops::Range;

use super::{
    entries::{self, Cursor, SLACK},
    keys::KeySet,
};
use crate::event::{Draft, FlatFeature, Kind, Role, Rules, Scalar};

/// Up to this many digits a whole number fits 64 bits, so its category is spelled just as it was written.
const MOST_EXACT_DIGITS: usize = 18;
/// In a list of one-digit numbers two bytes give one name, and up to this many bytes of it: `x2097151`.
const LONGEST_ITEM_NAME: usize = 8;

/// The two sets in which no key may repeat.
const TOP_LEVEL: u64 = 0;
const FEATURES: u64 = 1;

/// Buffers that are kept from one message to the next.
#[derive(Clone, Default)]
pub struct FlatReader {
    /// The message, followed by zeros.
    padded: Vec<u8>,
    /// The features' names, followed by bytes that mean nothing.
    names: Vec<u8>,
    features: Vec<FlatFeature>,
}

impl FlatReader {
    /// Returns false, with the draft still empty, if this is no message for it.
    pub fn read(&mut self, text: &str, keys: &mut KeySet, draft: &mut Draft<'_>) -> bool {
        keys.begin(text.len());
        self.padded.clear();
        self.padded.extend_from_slice(text.as_bytes());
        self.padded.extend_from_slice(&[0; SLACK]);
        self.features.clear();
        let mut scanner = Scanner {
            text,
            padded: &self.padded,
            names: &mut self.names,
            features: &mut self.features,
            at: Cursor::default(),
            rules: draft.rules(),
            keys,
            has_keys: false,
        };
        // A name is never longer than its entry.
        scanner.make_room(text.len());
        // The general reader knows what to say of a missing label.
        if scanner.message(draft).is_none()
            || (draft.lacks_label() && draft.kind() == Kind::Event)
            || scanner.has_repeated_key()
        {
            draft.clear();
            return false;
        }
        let written = scanner.at.written;
        // The names are hashed only now: one that was written a moment ago, in pieces, is slow to read as a whole.
        draft.add_flat(&self.names[..written], &self.features)
    }
}

/// Text and numbers come with their place in the message.
enum Value {
    Null,
    Bool(bool),
    Number(f64, Range<usize>),
    Text(Range<usize>),
}

struct Scanner<'a> {
    text: &'a str,
    padded: &'a [u8],
    names: &'a mut Vec<u8>,
    features: &'a mut Vec<FlatFeature>,
    at: Cursor,
    rules: &'a Rules,
    keys: &'a mut KeySet,
    /// Whether the features are the entries of an object `x`, whose keys have not been looked at yet.
    has_keys: bool,
}

/// The shape of an event.
impl Scanner<'_> {
    #[inline(always)]
    fn message(&mut self, draft: &mut Draft<'_>) -> Option<()> {
        let mut has_x = false;
        self.object(|scanner| {
            let key = scanner.key()?;
            scanner.keys.insert(TOP_LEVEL, &scanner.padded[key.start..], key.len());
            let place = scanner.rules.roles().child(&scanner.padded[key.clone()]);
            if let Some(field) = place.and_then(|place| place.watched()) {
                let before = scanner.at;
                draft.watch(field, scanner.exact_scalar()?);
                scanner.at = before;
            }
            match place.and_then(|place| Some((place.role()?, place.is_leaf()))) {
                // Features that came before would have to be taken back.
                Some((Role::Features, is_leaf)) if has_x || !is_leaf || !scanner.features.is_empty() => None,
                Some((Role::Features, _)) => {
                    has_x = true;
                    scanner.has_keys = true;
                    draft.begin_x();
                    scanner.x()
                }
                Some((role, _)) => {
                    draft.set(role, scanner.scalar()?);
                    Some(())
                }
                None if has_x || place.is_some_and(|place| place.is_featureless()) => scanner.value().map(drop),
                None => scanner.feature(key),
            }
        })?;
        self.peek();
        (self.at.read == self.text.len()).then_some(())
    }

    #[inline(always)]
    fn has_repeated_key(&mut self) -> bool {
        let mut start = 0;
        for feature in self.features.iter().filter(|_| self.has_keys) {
            self.keys.insert(FEATURES, &self.names[start..], feature.field_length as usize);
            start += feature.name_length as usize;
        }
        self.keys.has_repeat
    }

    fn x(&mut self) -> Option<()> {
        if self.peek() == b'{' { self.object(Self::run_of_features) } else { self.list_of_numbers() }
    }

    /// Reads one entry of `x` or more.
    fn run_of_features(&mut self) -> Option<()> {
        if !self.rules.singles_out_fields()
            && let Some(after) = entries::read_run(self.padded, self.names, self.at, self.features)
        {
            self.at = after;
            return Some(());
        }
        let key = self.key()?;
        self.feature(key)
    }

    /// Its items are named `x0`, `x1` and so on.
    fn list_of_numbers(&mut self) -> Option<()> {
        if self.rules.singles_out_fields() {
            return None;
        }
        self.expect(b'[')?;
        self.has_keys = false;
        self.make_room(self.text.len() / 2 * LONGEST_ITEM_NAME);
        for index in 0usize.. {
            let Value::Number(value, _) = self.value()? else { return None };
            let start = self.at.written;
            self.write_byte(b'x');
            for &digit in itoa::Buffer::new().format(index).as_bytes() {
                self.write_byte(digit);
            }
            let length = (self.at.written - start) as u32;
            self.features.push(FlatFeature { value, field_length: length, name_length: length });
            if !self.accept(b',') {
                break;
            }
        }
        self.expect(b']')
    }

    /// Reads the value after a key, and writes its feature.
    #[inline(always)]
    fn feature(&mut self, key: Range<usize>) -> Option<()> {
        let mut value = self.value()?;
        if self.rules.singles_out_fields() {
            value = self.under_rules(&self.text[key.clone()], value)?;
        }
        let number = match value {
            Value::Null => {
                self.keys.insert(FEATURES, &self.padded[key.start..], key.len());
                return Some(());
            }
            Value::Bool(truth) => f64::from(truth),
            Value::Number(number, _) => number,
            Value::Text(_) => 1.0,
        };
        let start = self.at.written;
        let field_length = key.len() as u32;
        self.write(key);
        if let Value::Text(text) = value {
            self.write_byte(b'=');
            self.write(text);
        }
        self.features.push(FlatFeature { value: number, field_length, name_length: (self.at.written - start) as u32 });
        Some(())
    }

    /// What the `[input]` settings make of a field's value.
    fn under_rules(&self, field: &str, value: Value) -> Option<Value> {
        let is_exact = |digits: &[u8]| digits.len() <= MOST_EXACT_DIGITS && digits.iter().all(u8::is_ascii_digit);
        match value {
            _ if !self.rules.wants(field) => Some(Value::Null),
            Value::Text(_) if self.rules.is_numeric(field) => None,
            Value::Null | Value::Text(_) => Some(value),
            _ if !self.rules.is_categorical(field) => Some(value),
            Value::Number(_, digits) if is_exact(&self.padded[digits.clone()]) => Some(Value::Text(digits)),
            _ => None,
        }
    }
}

/// The names' buffer.
impl Scanner<'_> {
    fn make_room(&mut self, bytes: usize) {
        if self.names.len() < bytes + SLACK {
            self.names.resize(bytes + SLACK, 0);
        }
    }

    #[inline(always)]
    fn write_byte(&mut self, byte: u8) {
        self.names[self.at.written] = byte;
        self.at.written += 1;
    }

    #[inline(always)]
    fn write(&mut self, part: Range<usize>) {
        let target = &mut self.names[self.at.written..];
        let length = part.len();
        // A copy of a fixed length needs no call.
        if length <= 16 {
            target[..16].copy_from_slice(&self.padded[part.start..][..16]);
        } else {
            target[..length].copy_from_slice(&self.padded[part]);
        }
        self.at.written += length;
    }
}

/// JSON's syntax.
impl<'a> Scanner<'a> {
    #[inline(always)]
    fn current(&self) -> u8 {
        self.padded[self.at.read]
    }

    /// Passes any white space, and returns the next byte; zero at the end.
    #[inline(always)]
    fn peek(&mut self) -> u8 {
        loop {
            let byte = self.current();
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\r' | b'\n') {
                return byte;
            }
            self.at.read += 1;
        }
    }

    /// Passes the byte if it comes next, and says whether it did.
    #[inline(always)]
    fn accept(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == byte;
        if is_next {
            self.at.read += 1;
        }
        is_next
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        self.accept(byte).then_some(())
    }

    /// Calls `entries` just inside a key's quote, to read on to the end of a value.
    #[inline(always)]
    fn object(&mut self, mut entries: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.expect(b'{')?;
        if self.accept(b'}') {
            return Some(());
        }
        loop {
            self.expect(b'"')?;
            entries(self)?;
            if !self.accept(b',') {
                return self.expect(b'}');
            }
        }
    }

    #[inline(always)]
    fn key(&mut self) -> Option<Range<usize>> {
        let key = self.rest_of_string()?;
        self.expect(b':')?;
        Some(key)
    }

    #[inline(always)]
    fn rest_of_string(&mut self) -> Option<Range<usize>> {
        let start = self.at.read;
        loop {
            let stops = entries::stops(self.padded[self.at.read..].first_chunk()?);
            if stops != 0 {
                let end = self.at.read + stops.trailing_zeros() as usize;
                self.at.read = end + 1;
                return (self.padded[end] == b'"').then_some(start..end);
            }
            self.at.read += 16;
        }
    }

    #[inline(always)]
    fn scalar(&mut self) -> Option<Scalar<'a>> {
        Some(match self.value()? {
            Value::Null => Scalar::Null,
            Value::Bool(truth) => Scalar::Bool(truth),
            Value::Number(number, _) => Scalar::Float(number),
            Value::Text(text) => Scalar::Text(&self.text[text]),
        })
    }

    /// The same for a value that may be an id, which can lie above 2⁵³.
    #[inline(always)]
    fn exact_scalar(&mut self) -> Option<Scalar<'a>> {
        self.peek();
        let start = self.at.read;
        let scalar = self.scalar()?;
        let Scalar::Float(_) = scalar else { return Some(scalar) };
        let digits = &self.text[start..self.at.read];
        Some(digits.parse().map(Scalar::Unsigned).or_else(|_| digits.parse().map(Scalar::Signed)).unwrap_or(scalar))
    }

    #[inline(always)]
    fn value(&mut self) -> Option<Value> {
        match self.peek() {
            b'"' => {
                self.at.read += 1;
                self.rest_of_string().map(Value::Text)
            }
            b'-' | b'0'..=b'9' => self.number(),
            b't' => self.word(b"true", Value::Bool(true)),
            b'f' => self.word(b"false", Value::Bool(false)),
            _ => self.word(b"null", Value::Null),
        }
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8], value: Value) -> Option<Value> {
        if !self.padded[self.at.read..].starts_with(word) {
            return None;
        }
        self.at.read += word.len();
        Some(value)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<Value> {
        let start = self.at.read;
        if let Some((number, length)) = entries::short_number(self.padded[start..].first_chunk()?) {
            self.at.read += length;
            return Some(Value::Number(number, start..self.at.read));
        }
        if self.current() == b'-' {
            self.at.read += 1;
        }
        let starts_with_zero = self.current() == b'0';
        let whole_digits = self.digits()?;
        if starts_with_zero && whole_digits > 1 {
            return None;
        }
        if self.current() == b'.' {
            self.at.read += 1;
            self.digits()?;
        }
        if matches!(self.current(), b'e' | b'E') {
            self.at.read += 1;
            if matches!(self.current(), b'+' | b'-') {
                self.at.read += 1;
            }
            self.digits()?;
        }
        let number: f64 = self.text[start..self.at.read].parse().ok()?;
        number.is_finite().then_some(Value::Number(number, start..self.at.read))
    }

    /// Passes a run of digits, and returns its length unless that is zero.
    fn digits(&mut self) -> Option<usize> {
        let length = self.padded[self.at.read..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at.read += length;
        (length > 0).then_some(length)
    }
}
