//! A short cut for the commonest events: flat ones, with no escapes and no faults.
//!
//! It gives up on anything else, and never says why. [`super::walk`] then reads the message, and so
//! defines what this must give.

use std::borrow::Cow;

use xxhash_rust::xxh3::xxh3_64;

use super::{
    Events, Feature, MAX_FEATURES, MAX_NAME_BYTES,
    mixed::{self, Spellings},
    rules::Rules,
    scalar::Scalar,
    short::{self, SLACK},
    walk::Fields,
};

/// A part of the message, as its start and its end.
type Span = (usize, usize);

enum Value {
    Null,
    Bool(bool),
    Number(f64, Span),
    Text(Span),
}

struct Scanner<'a> {
    text: &'a str,
    /// The same, followed by zeros.
    bytes: &'a [u8],
    at: usize,
    rules: &'a Rules,
    events: &'a mut Events,
    /// How much of the names' buffer is in use.
    used: usize,
}

/// As [`super::walk::walk`]. After `None` the caller removes what was appended.
pub fn read<'a>(
    text: &'a str,
    rules: &Rules,
    padded: &mut Vec<u8>,
    spellings: &mut Spellings,
    events: &mut Events,
) -> Option<Fields<'a>> {
    let [label] = &rules.label_path[..] else { return None };
    padded.clear();
    padded.extend_from_slice(text.as_bytes());
    padded.extend_from_slice(&[0; SLACK]);
    let (used, first) = (events.names.len(), events.features.len());
    events.names.resize(used + padded.len(), 0);
    let (mut scanner, mut fields, mut has_x) =
        (Scanner { text, bytes: padded, at: 0, rules, events, used }, Fields::default(), false);
    scanner.object(|scanner| {
        let key = scanner.key()?;
        let slot = match &scanner.bytes[key.0..key.1] {
            key if key == label.as_bytes() => &mut fields.label,
            b"x" => {
                return (!std::mem::replace(&mut has_x, true) && scanner.events.features.len() == first)
                    .then(|| scanner.x())?;
            }
            b"ts" => &mut fields.time,
            b"weight" => &mut fields.weight,
            b"offset" => &mut fields.offset,
            b"exposure" => &mut fields.exposure,
            b"trials" if rules.has_trials => &mut fields.trials,
            _ if has_x => return scanner.value().map(drop),
            _ => return scanner.feature(key),
        };
        *slot = match scanner.value()? {
            Value::Null => Scalar::Absent,
            Value::Bool(truth) => Scalar::Bool(truth),
            Value::Number(number, _) => Scalar::Number(number),
            Value::Text((start, end)) => Scalar::Text(Cow::Borrowed(&text[start..end])),
        };
        Some(())
    })?;
    if scanner.peek() != 0 || scanner.at != text.len() || scanner.events.features.len() - first > MAX_FEATURES {
        return None;
    }
    let used = scanner.used;
    // Hashing comes last: a name that was written a moment ago in pieces is slow to read as a whole.
    let Events { names, features, mixed, .. } = events;
    for feature in &mut features[first..] {
        let (onwards, field, length) =
            (&names[feature.name_start as usize..], feature.key as usize, usize::from(feature.name_length));
        feature.key = xxh3_64(&onwards[..length]);
        let is_mixed = if field == length {
            spellings.bare(feature.key)
        } else {
            mixed::may_be_number(*onwards[field + 1..].first_chunk()?, length - field - 1)
                && spellings.quoted(&onwards[..field], &onwards[field + 1..length])
        };
        if is_mixed {
            mixed::note(mixed, &String::from_utf8_lossy(&onwards[..field]), rules);
        }
    }
    names.truncate(used);
    Some(fields)
}

impl Scanner<'_> {
    /// The next byte that is no white space; zero at the end.
    #[inline(always)]
    fn peek(&mut self) -> u8 {
        loop {
            let byte = self.bytes[self.at];
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\r' | b'\n') {
                return byte;
            }
            self.at += 1;
        }
    }

    #[inline(always)]
    fn accept(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == byte;
        self.at += usize::from(is_there);
        is_there
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        (self.peek() == byte).then(|| self.at += 1)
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
            if self.expect(b',').is_none() {
                return self.expect(b'}');
            }
        }
    }

    #[inline(always)]
    fn key(&mut self) -> Option<Span> {
        let key = self.rest_of_string()?;
        self.expect(b':').map(|()| key)
    }

    #[inline(always)]
    fn rest_of_string(&mut self) -> Option<Span> {
        let start = self.at;
        loop {
            let stops = short::stops(self.bytes[self.at..].first_chunk()?);
            if stops != 0 {
                let end = self.at + stops.trailing_zeros() as usize;
                self.at = end + 1;
                return (self.bytes[end] == b'"').then_some((start, end));
            }
            self.at += 16;
        }
    }

    #[inline(always)]
    fn value(&mut self) -> Option<Value> {
        let (word, value): (&[u8], _) = match self.peek() {
            b'"' => {
                self.at += 1;
                return self.rest_of_string().map(Value::Text);
            }
            b'-' | b'0'..=b'9' => return self.number(),
            b't' => (b"true", Value::Bool(true)),
            b'f' => (b"false", Value::Bool(false)),
            _ => (b"null", Value::Null),
        };
        self.bytes[self.at..].starts_with(word).then(|| self.at += word.len()).map(|()| value)
    }

    /// Passes a run of digits, and returns its length unless that is zero.
    fn digits(&mut self) -> Option<usize> {
        let length = self.bytes[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += length;
        (length > 0).then_some(length)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<Value> {
        let start = self.at;
        if let Some((number, length)) = short::decimal(self.bytes[start..].first_chunk()?) {
            self.at += length;
            return Some(Value::Number(number, (start, self.at)));
        }
        self.at += usize::from(self.bytes[start] == b'-');
        let has_zero = self.bytes[self.at] == b'0';
        self.digits().filter(|&whole| whole == 1 || !has_zero)?;
        if self.bytes[self.at] == b'.' {
            self.at += 1;
            self.digits()?;
        }
        if self.bytes[self.at] | 0x20 == b'e' {
            self.at += 1 + usize::from(matches!(self.bytes[self.at + 1], b'+' | b'-'));
            self.digits()?;
        }
        let number = self.text[start..self.at].parse().ok().filter(|number: &f64| number.is_finite())?;
        Some(Value::Number(number, (start, self.at)))
    }

    fn features(&mut self) -> Option<()> {
        let Events { names, features, .. } = self.events;
        if !self.rules.names_fields
            && let Some(ends) =
                short::entries(self.bytes, self.at, names, self.used, features, self.rules.max_magnitude)
        {
            (self.at, self.used) = ends;
            return Some(());
        }
        let key = self.key()?;
        self.feature(key)
    }

    fn x(&mut self) -> Option<()> {
        if self.peek() == b'{' {
            return self.object(Self::features);
        }
        self.expect(b'[').filter(|()| !self.rules.names_fields)?;
        // The names can be four times as long as the shortest numbers.
        self.events.names.resize(self.used + 4 * self.text.len() + SLACK, 0);
        for index in 0..MAX_FEATURES {
            let Value::Number(number, _) = self.value()? else { return None };
            let (start, mut digits) = (self.used, itoa::Buffer::new());
            for &byte in b"x".iter().chain(digits.format(index).as_bytes()) {
                self.events.names[self.used] = byte;
                self.used += 1;
            }
            self.push(start, self.used - start, number)?;
            if !self.accept(b',') {
                return self.expect(b']');
            }
        }
        None
    }

    #[inline(always)]
    fn feature(&mut self, key: Span) -> Option<()> {
        let (mut value, start) = (self.value()?, self.used);
        if self.rules.names_fields {
            value = self.under_settings(key, value)?;
        }
        let number = match value {
            Value::Null => return Some(()),
            // It may be the intercept's name.
            _ if self.bytes[key.0] == b'(' => return None,
            Value::Bool(truth) => f64::from(truth),
            Value::Number(number, _) => number,
            Value::Text(_) => 1.0,
        };
        self.copy(key);
        if let Value::Text(text) = value {
            self.events.names[self.used] = b'=';
            self.used += 1;
            self.copy(text);
        }
        self.push(start, key.1 - key.0, number)
    }

    fn under_settings(&self, (start, end): Span, value: Value) -> Option<Value> {
        let field = &self.text[start..end];
        match value {
            _ if !self.rules.wants(field) => Some(Value::Null),
            Value::Text(_) if self.rules.numeric.contains(field) => None,
            Value::Null | Value::Text(_) => Some(value),
            _ if !self.rules.categorical.contains(field) => Some(value),
            // Only a short run of digits is sure to be spelled as it is written.
            Value::Number(_, (start, end))
                if end - start < 19 && self.bytes[start..end].iter().all(u8::is_ascii_digit) =>
            {
                Some(Value::Text((start, end)))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn copy(&mut self, (start, end): Span) {
        let (target, length) = (&mut self.events.names[self.used..], end - start);
        // A copy of a fixed length needs no call.
        if length <= 16 {
            target[..16].copy_from_slice(&self.bytes[start..start + 16]);
        } else {
            target[..length].copy_from_slice(&self.bytes[start..end]);
        }
        self.used += length;
    }

    /// Until the name is hashed, `key` holds the length of its field.
    #[inline(always)]
    fn push(&mut self, start: usize, field_length: usize, value: f64) -> Option<()> {
        let length = self.used - start;
        let feature = Feature { key: field_length as u64, value, name_start: start as u32, name_length: length as u16 };
        (length <= MAX_NAME_BYTES && value.abs() <= self.rules.max_magnitude)
            .then(|| self.events.features.push(feature))
    }
}
