//! How a message says which of its file's types it is of: by Confluent's indices, or by Apicurio's name.

use std::borrow::Cow;

use super::{compile::ProtoFile, types::TypeId};
use crate::app::formats::schemas::{framing::TypeHeader, varint};

/// A message lies within at most so many others.
const MOST_INDICES: i64 = 100;
const FIRST_MESSAGE: &[usize] = &[0];
/// A message's first byte is at least this, since no field has the number zero.
const LEAST_TAG: u8 = 8;

impl ProtoFile {
    /// The message's type, and the message without what names it.
    #[inline]
    pub fn typed<'a>(&self, of_header: Option<TypeHeader<'_>>, message: &'a [u8]) -> Option<(TypeId, &'a [u8])> {
        let (id, body) = self.split_type(of_header, message)?;
        Some((id?, body))
    }

    /// As [`Self::typed`], but the file need not have the type that is named.
    #[inline]
    pub fn split_type<'a>(
        &self,
        of_header: Option<TypeHeader<'_>>,
        mut message: &'a [u8],
    ) -> Option<(Option<TypeId>, &'a [u8])> {
        if !matches!(of_header, Some(TypeHeader::Indices(_)))
            && let Some((id, body)) = self.split_name(message)
        {
            return Some((Some(id), body));
        }
        let id = match of_header {
            Some(TypeHeader::Indices([]) | TypeHeader::Name([])) => self.message_at(FIRST_MESSAGE),
            Some(TypeHeader::Indices(mut bytes)) => self.message_at(&take_indices(&mut bytes)?),
            Some(TypeHeader::Name(name)) => self.message_called(name),
            None => self.message_at(&take_indices(&mut message)?),
        };
        Some((id, message))
    }

    /// Apicurio writes a length, and then a message whose one field is the name. It may add the indices too.
    #[inline]
    fn split_name<'a>(&self, mut message: &'a [u8]) -> Option<(TypeId, &'a [u8])> {
        let length = varint::take(&mut message)?;
        let (reference, mut rest) = message.split_at_checked(usize::try_from(length).ok()?)?;
        let mut name = reference.strip_prefix(&[0x0a])?;
        if varint::take(&mut name)? != name.len() as u64 {
            return None;
        }
        if rest.first().is_some_and(|byte| *byte < LEAST_TAG) {
            take_indices(&mut rest)?;
        }
        Some((self.message_called(name)?, rest))
    }
}

/// A count and so many indices, all in zigzag. A count of zero stands for the file's first message.
#[inline]
fn take_indices(bytes: &mut &[u8]) -> Option<Cow<'static, [usize]>> {
    let mut number = || varint::take(bytes).map(varint::signed);
    match number().filter(|count| (0..=MOST_INDICES).contains(count))? {
        0 => Some(FIRST_MESSAGE.into()),
        count => (0..count).map(|_| usize::try_from(number()?).ok()).collect::<Option<_>>().map(Cow::Owned),
    }
}
