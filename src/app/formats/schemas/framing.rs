//! Where a message says which schema it has, as Confluent's serializers and Apicurio's write it.

use std::fmt;

/// A Kafka message's headers, as (name, value).
pub type Headers<'a> = [(&'a str, &'a [u8])];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Key,
    Value,
}

/// A message's key or its value, with what lies around it.
#[derive(Clone, Copy)]
pub struct Payload<'a> {
    pub bytes: &'a [u8],
    pub part: Part,
    pub topic: &'a str,
    pub headers: &'a Headers<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    /// Confluent's id, which Apicurio calls a content id.
    Number(u64),
    Guid(u128),
    /// Apicurio's global id. The same number is another schema as a content id.
    Global(u64),
}

/// What the headers say of a Protobuf message's type.
#[derive(Clone, Copy)]
pub enum TypeHeader<'a> {
    Indices(&'a [u8]),
    /// Without its package. Empty if the headers have only the schema.
    Name(&'a [u8]),
}

#[derive(Clone, Copy)]
pub struct Framed<'a> {
    pub id: SchemaId,
    /// `None` if the id was in front of the message.
    pub of_header: Option<TypeHeader<'a>>,
    pub body: &'a [u8],
}

impl<'a> Payload<'a> {
    /// `None` if it names no schema.
    #[inline]
    pub fn framed(&self) -> Option<Framed<'a>> {
        let [confluent, global, content, type_name] = match self.part {
            Part::Key => {
                ["__key_schema_id", "apicurio.key.globalId", "apicurio.key.contentId", "apicurio.protobuf.type.key"]
            }
            Part::Value => {
                ["__value_schema_id", "apicurio.value.globalId", "apicurio.value.contentId", "apicurio.protobuf.type"]
            }
        };
        let header = |name: &str| self.headers.iter().rfind(|(own, _)| *own == name).map(|(_, value)| *value);
        let number = |name: &str| Some(u64::from_be_bytes(header(name)?.try_into().ok()?));
        let (id, of_header) = if let Some((id, rest)) =
            header(confluent).and_then(|id| numbered(id).or_else(|| with_guid(id)))
        {
            (id, TypeHeader::Indices(rest))
        } else if let Some(id) = number(global).map(SchemaId::Global).or_else(|| number(content).map(SchemaId::Number))
        {
            (id, TypeHeader::Name(header(type_name).unwrap_or_default()))
        } else {
            let (id, body) = with_global_id(self.bytes).or_else(|| numbered(self.bytes))?;
            return Some(Framed { id, of_header: None, body });
        };
        Some(Framed { id, of_header: Some(of_header), body: self.bytes })
    }

    /// The registry's usual name for the schemas of such payloads.
    pub fn subject(&self) -> String {
        format!("{}-{}", self.topic, if self.part == Part::Key { "key" } else { "value" })
    }
}

/// A zero, and the id in four bytes.
fn numbered(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (id, rest) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((SchemaId::Number(u32::from_be_bytes(*id).into()), rest))
}

/// A zero, and the id in eight bytes. The first four of those are zeros, which no id of four bytes is.
fn with_global_id(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (id, rest) = bytes.strip_prefix(&[0; 5])?.split_first_chunk()?;
    Some((SchemaId::Global(u32::from_be_bytes(*id).into()), rest))
}

fn with_guid(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (guid, rest) = bytes.strip_prefix(&[1])?.split_first_chunk()?;
    Some((SchemaId::Guid(u128::from_be_bytes(*guid)), rest))
}

impl SchemaId {
    /// Confluent's ids are signed numbers of 32 bits.
    pub fn is_possible(self) -> bool {
        match self {
            Self::Number(number) => i32::try_from(number).is_ok(),
            Self::Guid(_) => true,
            Self::Global(number) => i64::try_from(number).is_ok(),
        }
    }
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Guid(guid) => {
                let digits = format!("{guid:032x}");
                f.write_str(&[0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"))
            }
            Self::Global(number) => write!(f, "with the global id {number}"),
        }
    }
}
