//! Where a message says which schema it has.

use std::fmt;

/// A Kafka message's headers, as (name, value).
pub type Headers<'a> = [(&'a str, &'a [u8])];

#[derive(Clone, Copy)]
pub enum Part {
    Key,
    Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    Number(u64),
    Guid(u128),
}

pub struct Framed<'a> {
    pub id: SchemaId,
    /// What follows the id, if that is in a header.
    pub of_header: Option<&'a [u8]>,
    pub body: &'a [u8],
}

/// `None` if the message names no schema.
#[inline]
pub fn framed<'a>(bytes: &'a [u8], part: Part, headers: &Headers<'a>) -> Option<Framed<'a>> {
    let (confluent, apicurio) = match part {
        Part::Key => ("__key_schema_id", "apicurio.key.contentId"),
        Part::Value => ("__value_schema_id", "apicurio.value.contentId"),
    };
    let header = |name: &str| headers.iter().rfind(|(own, _)| *own == name).map(|(_, value)| *value);
    if let Some(value) = header(confluent) {
        let (id, rest) = numbered(value).or_else(|| {
            let (guid, rest) = value.strip_prefix(&[1])?.split_first_chunk()?;
            Some((SchemaId::Guid(u128::from_be_bytes(*guid)), rest))
        })?;
        Some(Framed { id, of_header: Some(rest), body: bytes })
    } else if let Some(value) = header(apicurio) {
        Some(Framed {
            id: SchemaId::Number(u64::from_be_bytes(value.try_into().ok()?)),
            of_header: Some(&[]),
            body: bytes,
        })
    } else {
        numbered(bytes).map(|(id, body)| Framed { id, of_header: None, body })
    }
}

/// A zero, and the id in four bytes.
fn numbered(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (id, rest) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((SchemaId::Number(u32::from_be_bytes(*id).into()), rest))
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Guid(guid) => {
                let digits = format!("{guid:032x}");
                f.write_str(&[0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"))
            }
        }
    }
}
