//! Protobuf's binary encoding, as far as it can be read without a schema.

use crate::{
    app::formats::schemas::varint,
    input::event::{Reason, Rejection, Span},
};

/// Of messages, as in Google's libraries.
const MOST_DEPTH: usize = 100;

/// How a value is sent.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Varint,
    Fixed32,
    Fixed64,
    /// Behind its length, or between the tags of a group.
    Delimited,
}

/// A value that is delimited has a `span`, and any other has `bits`.
#[derive(Clone, Copy)]
pub struct Sent<'a> {
    pub encoding: Encoding,
    pub bits: u64,
    pub span: Span<'a>,
}

impl<'a> Sent<'a> {
    /// Of the first `length` bytes.
    #[inline(always)]
    pub fn delimited(onwards: &'a [u8], length: usize) -> Self {
        Self { encoding: Encoding::Delimited, bits: 0, span: Span { onwards, length } }
    }
}

/// The bytes that have not been read.
pub struct Wire<'a>(pub &'a [u8]);

const START_OF_GROUP: u64 = 3;
const END_OF_GROUP: u64 = 4;

impl<'a> Wire<'a> {
    /// The next field's number and value. `depth` is that of its message.
    #[inline(always)]
    pub fn field(&mut self, depth: usize) -> Result<(u64, Sent<'a>), Rejection> {
        let tag = self.varint()?;
        let number = tag >> 3;
        let sent = match tag & 7 {
            _ if number == 0 => return Err(misfit("a field has the number 0")),
            0 => self.value(Encoding::Varint)?,
            1 => self.value(Encoding::Fixed64)?,
            2 => self.value(Encoding::Delimited)?,
            START_OF_GROUP => {
                let (length, rest) = group(self.0, number, deeper(depth)?)?;
                Sent::delimited(std::mem::replace(&mut self.0, rest), length)
            }
            5 => self.value(Encoding::Fixed32)?,
            _ => return Err(misfit("a field has no such wire type")),
        };
        Ok((number, sent))
    }

    #[inline(always)]
    pub fn value(&mut self, encoding: Encoding) -> Result<Sent<'a>, Rejection> {
        let little_endian = |bytes: &[u8]| bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let bits = match encoding {
            Encoding::Varint => self.varint()?,
            Encoding::Fixed32 => little_endian(self.take(4)?),
            Encoding::Fixed64 => little_endian(self.take(8)?),
            Encoding::Delimited => {
                let length = self.varint()?.try_into().unwrap_or(usize::MAX);
                let onwards = self.0;
                return self.take(length).map(|_| Sent::delimited(onwards, length));
            }
        };
        Ok(Sent { encoding, bits, span: Span::from("") })
    }

    #[inline(always)]
    fn varint(&mut self) -> Result<u64, Rejection> {
        varint::take(&mut self.0).ok_or_else(|| misfit("a number does not end"))
    }

    #[inline(always)]
    fn take(&mut self, length: usize) -> Result<&'a [u8], Rejection> {
        self.0.split_off(..length).ok_or_else(|| misfit("it ends too soon"))
    }
}

/// The length of the group that has just begun, and the bytes after its end.
#[cold]
fn group(bytes: &[u8], number: u64, depth: usize) -> Result<(usize, &[u8]), Rejection> {
    let mut wire = Wire(bytes);
    loop {
        let mut ahead = Wire(wire.0);
        if ahead.varint()? == number << 3 | END_OF_GROUP {
            return Ok((bytes.len() - wire.0.len(), ahead.0));
        }
        wire.field(depth)?;
    }
}

#[inline]
pub fn deeper(depth: usize) -> Result<usize, Rejection> {
    if depth < MOST_DEPTH {
        return Ok(depth + 1);
    }
    Err(Rejection::new(Reason::TooLarge, format!("the message is nested more than {MOST_DEPTH} deep")))
}

#[cold]
pub fn misfit(how: &str) -> Rejection {
    Rejection::malformed(format!("the message does not fit its Protobuf schema: {how}"))
}
