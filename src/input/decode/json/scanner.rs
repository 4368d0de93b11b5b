//! Gives the values of a JSON object to a draft. If the text is no JSON, it gives up and does not say why.

use serde::de::{DeserializeOwned, IgnoredAny};

use super::{
    entries::{self, SLACK, Stop},
    number::short_number,
};
use crate::input::event::{Draft, List, MAX_DEPTH, Object, Place, Scalar, Span};

/// `padded` is room for a copy of the text.
#[inline(always)]
pub fn scan(text: &str, padded: &mut Vec<u8>, draft: &mut Draft<'_>) -> Option<()> {
    padded.clear();
    padded.extend_from_slice(text.as_bytes());
    padded.extend_from_slice(&[0; SLACK]);
    let mut scanner = Scanner { text, padded, at: 0, depth: 0 };
    scanner.object(draft.root(), draft)?;
    scanner.peek();
    (scanner.at == text.len()).then_some(())
}

struct Scanner<'t> {
    text: &'t str,
    /// The same, followed by zeros.
    padded: &'t [u8],
    /// How far it has been read.
    at: usize,
    depth: usize,
}

/// Values.
impl Scanner<'_> {
    #[inline(never)]
    fn object(&mut self, mut object: Object, draft: &mut Draft<'_>) -> Option<()> {
        self.members([b'{', b'}'], |scanner| scanner.entries(&mut object, draft))
    }

    #[inline(never)]
    fn list(&mut self, mut list: List, draft: &mut Draft<'_>) -> Option<()> {
        self.members([b'[', b']'], |scanner| scanner.value(draft.item(&mut list), draft))
    }

    #[inline(always)]
    fn members(&mut self, [opening, closing]: [u8; 2], mut read: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.expect(opening).filter(|()| self.depth < MAX_DEPTH)?;
        self.depth += 1;
        let mut has_more = self.peek() != closing;
        while has_more {
            read(self)?;
            has_more = self.accept(b',');
        }
        self.depth -= 1;
        self.expect(closing)
    }

    /// Reads one entry or more, up to the end of a value.
    #[inline(always)]
    fn entries(&mut self, object: &mut Object, draft: &mut Draft<'_>) -> Option<()> {
        self.peek();
        let place = match entries::take_expected(self.padded, &mut self.at, object, draft) {
            Stop::AfterValue => return Some(()),
            Stop::BeforeValue(place) => place,
            Stop::BeforeKey => {
                self.expect(b'"')?;
                let place = self.rest_of_string(|key| draft.key(object, key))?;
                self.expect(b':').and(Some(place))?
            }
        };
        self.value(place, draft)
    }

    #[inline(always)]
    fn value(&mut self, place: Place, draft: &mut Draft<'_>) -> Option<()> {
        let scalar = match self.peek() {
            b'{' | b'[' | b'-' | b'0'..=b'9' if !draft.wants(place) => return self.by_serde::<IgnoredAny>().map(drop),
            b'{' => return self.object(draft.object(place), draft),
            b'[' => return self.list(draft.list(place), draft),
            b'"' => {
                self.at += 1;
                return self.rest_of_string(|text| draft.value(place, Scalar::Text(text)));
            }
            b'-' | b'0'..=b'9' => match short_number(self.padded[self.at..].first_chunk()?) {
                Some((number, length)) => {
                    self.at += length;
                    draft.value(place, Scalar::Float(number));
                    return Some(());
                }
                None => self.long_number()?,
            },
            b't' => self.word(b"true").and(Some(Scalar::Bool(true)))?,
            b'f' => self.word(b"false").and(Some(Scalar::Bool(false)))?,
            _ => self.word(b"null").and(Some(Scalar::Null))?,
        };
        draft.value(place, scalar);
        Some(())
    }
}

/// JSON's syntax.
impl Scanner<'_> {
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

    /// From just inside its quote. Returns what `take` makes of the text.
    #[inline(always)]
    fn rest_of_string<T>(&mut self, take: impl FnOnce(Span<'_>) -> T) -> Option<T> {
        let start = self.at;
        let mut end = start;
        loop {
            let stops = entries::stops(self.padded[end..].first_chunk()?);
            end += stops.trailing_zeros().min(16) as usize;
            if stops != 0 {
                break;
            }
        }
        let unescaped: String;
        let text = if self.padded[end] == b'"' {
            self.at = end + 1;
            Span { onwards: &self.padded[start..], length: end - start }
        } else {
            self.at = start - 1;
            unescaped = self.by_serde()?;
            Span::from(unescaped.as_str())
        };
        Some(take(text))
    }

    #[inline(never)]
    fn by_serde<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut values = serde_json::Deserializer::from_str(&self.text[self.at..]).into_iter();
        let value = values.next()?.ok()?;
        self.at += values.byte_offset();
        Some(value)
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8]) -> Option<()> {
        self.padded[self.at..].starts_with(word).then(|| self.at += word.len())
    }

    fn long_number(&mut self) -> Option<Scalar<'static>> {
        let start = self.at;
        self.word(b"-");
        let starts_with_zero = self.current() == b'0';
        self.digits().filter(|&count| count == 1 || !starts_with_zero)?;
        let whole_end = self.at;
        if self.word(b".").is_some() {
            self.digits()?;
        }
        if self.word(b"e").or_else(|| self.word(b"E")).is_some() {
            self.word(b"+").or_else(|| self.word(b"-"));
            self.digits()?;
        }
        let text = &self.text[start..self.at];
        let whole = || text.parse().map(Scalar::Unsigned).or_else(|_| text.parse().map(Scalar::Signed)).ok();
        let float = || text.parse().ok().filter(|number: &f64| number.is_finite()).map(Scalar::Float);
        if self.at == whole_end { whole().or_else(float) } else { float() }
    }

    /// Passes a run of digits, and returns its length unless that is zero.
    fn digits(&mut self) -> Option<usize> {
        let length = self.padded[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += length;
        (length > 0).then_some(length)
    }
}
