//! Finds the fields of a [flat](crate::input::decode::flat) event in JSON that has no escapes. It gives up on anything else.

use std::ops::Range;

use super::entries::{self, SLACK, ShortEntry};
use crate::input::{
    decode::flat::{Entry, FlatEvent, FlatValue},
    event::{Scope, Span},
};

/// `padded` is scratch space.
#[inline(always)]
pub fn scan(text: &str, padded: &mut Vec<u8>, event: &mut FlatEvent<'_, '_>) -> Option<()> {
    padded.clear();
    padded.extend_from_slice(text.as_bytes());
    padded.extend_from_slice(&[0; SLACK]);
    Scanner { text, padded, at: 0 }.message(event)
}

struct Scanner<'t> {
    text: &'t str,
    /// The same, followed by zeros.
    padded: &'t [u8],
    /// How far it has been read.
    at: usize,
}

/// The shape of an event.
impl Scanner<'_> {
    #[inline(always)]
    fn message(&mut self, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        self.object(Scope::Event, event)?;
        self.peek();
        (self.at == self.text.len()).then_some(())
    }

    #[inline(always)]
    fn object(&mut self, scope: Scope, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        self.expect(b'{')?;
        if self.accept(b'}') {
            return Some(());
        }
        loop {
            self.expect(b'"')?;
            self.entries(scope, event)?;
            if !self.accept(b',') {
                return self.expect(b'}');
            }
        }
    }

    /// Reads one entry or more, from just inside a key's quote to the end of a value.
    #[inline(always)]
    fn entries(&mut self, scope: Scope, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        let (padded, mut at) = (self.padded, self.at);
        let entry = loop {
            let window = padded[at..].first_chunk()?;
            let Some(short) = ShortEntry::at(window) else {
                self.at = at;
                let key = self.rest_of_string()?;
                self.expect(b':')?;
                break event.key(self.span(key), scope);
            };
            let entry = event.key(short.key, scope);
            let end = if let Some((text, end)) = short.text() {
                event.value(entry, text).and(Some(end))?
            } else if let Some((number, end)) = short.number() {
                event.value(entry, number).and(Some(end))?
            } else {
                self.at = at + short.value_start;
                break entry;
            };
            at += match window[end..] {
                [b',', b'"', ..] => end + 2,
                [b',', b' ', b'"', ..] => end + 3,
                _ => {
                    self.at = at + end;
                    return Some(());
                }
            };
        };
        if entry.is_x() { self.x(entry, event) } else { event.value(entry, self.value()?) }
    }

    #[inline(never)]
    fn x(&mut self, entry: Entry, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        event.enter_x(entry)?;
        if self.peek() == b'{' { self.object(Scope::X, event) } else { self.list_of_numbers(event) }
    }

    fn list_of_numbers(&mut self, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        self.expect(b'[')?;
        for index in 0.. {
            self.peek();
            event.item(index, self.number()?)?;
            if !self.accept(b',') {
                break;
            }
        }
        self.expect(b']')
    }
}

/// JSON's syntax.
impl<'t> Scanner<'t> {
    #[inline(always)]
    fn current(&self) -> u8 {
        self.padded[self.at]
    }

    /// Passes any white space, and returns the next byte; zero at the end.
    #[inline(always)]
    fn peek(&mut self) -> u8 {
        loop {
            let byte = self.current();
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\r' | b'\n') {
                return byte;
            }
            self.at += 1;
        }
    }

    /// Passes the byte if it comes next, and says whether it did.
    #[inline(always)]
    fn accept(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == byte;
        if is_next {
            self.at += 1;
        }
        is_next
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        self.accept(byte).then_some(())
    }

    #[inline(always)]
    fn rest_of_string(&mut self) -> Option<Range<usize>> {
        let start = self.at;
        loop {
            let stops = entries::stops(self.padded[self.at..].first_chunk()?);
            if stops != 0 {
                let end = self.at + stops.trailing_zeros() as usize;
                self.at = end + 1;
                return (self.padded[end] == b'"').then_some(start..end);
            }
            self.at += 16;
        }
    }

    #[inline(always)]
    fn span(&self, part: Range<usize>) -> Span<'t> {
        Span { onwards: &self.padded[part.start..], length: part.len() }
    }

    #[inline(always)]
    fn value(&mut self) -> Option<FlatValue<'t>> {
        match self.peek() {
            b'"' => {
                self.at += 1;
                self.rest_of_string().map(|text| FlatValue::Text(self.span(text)))
            }
            b'-' | b'0'..=b'9' => self.number(),
            b't' => self.word(b"true", FlatValue::Bool(true)),
            b'f' => self.word(b"false", FlatValue::Bool(false)),
            _ => self.word(b"null", FlatValue::Null),
        }
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8], value: FlatValue<'t>) -> Option<FlatValue<'t>> {
        if !self.padded[self.at..].starts_with(word) {
            return None;
        }
        self.at += word.len();
        Some(value)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<FlatValue<'t>> {
        let start = self.at;
        if let Some((number, length)) = entries::short_number(self.padded[start..].first_chunk()?) {
            self.at += length;
            return Some(FlatValue::Spelled(number, self.span(start..self.at)));
        }
        if self.current() == b'-' {
            self.at += 1;
        }
        let starts_with_zero = self.current() == b'0';
        let whole_digits = self.digits()?;
        if starts_with_zero && whole_digits > 1 {
            return None;
        }
        if self.current() == b'.' {
            self.at += 1;
            self.digits()?;
        }
        if matches!(self.current(), b'e' | b'E') {
            self.at += 1;
            if matches!(self.current(), b'+' | b'-') {
                self.at += 1;
            }
            self.digits()?;
        }
        let number: f64 = self.text[start..self.at].parse().ok()?;
        number.is_finite().then_some(FlatValue::Spelled(number, self.span(start..self.at)))
    }

    /// Passes a run of digits, and returns its length unless that is zero.
    fn digits(&mut self) -> Option<usize> {
        let length = self.padded[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += length;
        (length > 0).then_some(length)
    }
}
