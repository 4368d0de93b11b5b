//! How a message says which of its file's types it is of: by Confluent's indices, or by Apicurio's name.

use std::borrow::Cow;

use super::{compile::ProtoFile, types::TypeId};
use crate::app::formats::schemas::{framing::TypeHeader, varint};

/// A message lies within at most so many others.
const MOST_INDICES: i64 = 100;
const FIRST_MESSAGE: Cow<'static, [usize]> = Cow::Borrowed(&[0]);
/// A message's first byte is at least this, since no field has the number zero.
const LEAST_TAG: u8 = 8;

enum Naming<'a> {
    /// The first in the file, and each later one within the one before.
    Indices(Cow<'static, [usize]>),
    Name(&'a [u8]),
}

impl ProtoFile {
    /// The message's type, and the message without what names it.
    #[inline]
    pub fn typed<'a>(&self, of_header: Option<TypeHeader<'a>>, mut message: &'a [u8]) -> Option<(TypeId, &'a [u8])> {
        let id = match self.take_naming(of_header, &mut message)? {
            Naming::Indices(indices) => self.message_at(&indices),
            Naming::Name(name) => self.message_called(name),
        };
        Some((id?, message))
    }

    /// For a caller that knows the type.
    pub fn without_type<'a>(&self, of_header: Option<TypeHeader<'a>>, mut message: &'a [u8]) -> Option<&'a [u8]> {
        self.take_naming(of_header, &mut message).map(|_| message)
    }

    #[inline]
    fn take_naming<'a>(&self, of_header: Option<TypeHeader<'a>>, message: &mut &'a [u8]) -> Option<Naming<'a>> {
        if !matches!(of_header, Some(TypeHeader::Indices(_)))
            && let Some(name) = self.take_name(message)
        {
            return Some(Naming::Name(name));
        }
        match of_header {
            Some(TypeHeader::Indices([]) | TypeHeader::Name([])) => Some(Naming::Indices(FIRST_MESSAGE)),
            Some(TypeHeader::Indices(mut bytes)) => take_indices(&mut bytes).map(Naming::Indices),
            Some(TypeHeader::Name(name)) => Some(Naming::Name(name)),
            None => take_indices(message).map(Naming::Indices),
        }
    }

    /// Apicurio writes a length, and then a message whose one field is the name. It may add the indices too.
    #[inline]
    fn take_name<'a>(&self, message: &mut &'a [u8]) -> Option<&'a [u8]> {
        let mut rest = *message;
        let length = varint::take(&mut rest)?;
        let (reference, mut rest) = rest.split_at_checked(usize::try_from(length).ok()?)?;
        let mut name = reference.strip_prefix(&[0x0a])?;
        if varint::take(&mut name)? != name.len() as u64 || self.message_called(name).is_none() {
            return None;
        }
        if rest.first().is_some_and(|byte| *byte < LEAST_TAG) {
            take_indices(&mut rest)?;
        }
        *message = rest;
        Some(name)
    }
}

/// A count and so many indices, all in zigzag. A count of zero stands for the file's first message.
#[inline]
fn take_indices(bytes: &mut &[u8]) -> Option<Cow<'static, [usize]>> {
    let mut number = || varint::take(bytes).map(varint::signed);
    match number().filter(|count| (0..=MOST_INDICES).contains(count))? {
        0 => Some(FIRST_MESSAGE),
        count => (0..count).map(|_| usize::try_from(number()?).ok()).collect::<Option<_>>().map(Cow::Owned),
    }
}
