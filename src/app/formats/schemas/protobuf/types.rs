//! The message types of a schema, in the form that reading needs.

use std::collections::BTreeMap;

use prost_reflect::{DescriptorPool, FieldDescriptor, Kind as Declared, MessageDescriptor, Value};

use super::wire::Encoding;
use crate::{
    app::formats::schemas::{
        varint,
        writer::{Constant, Name, text_of},
    },
    input::event::Scalar,
};

/// An index into [`Types::messages`].
pub type TypeId = usize;

pub struct Types {
    pub messages: Vec<MessageType>,
    /// By their full names.
    pub ids: BTreeMap<String, TypeId>,
}

pub struct MessageType {
    /// Any other becomes an object.
    pub well_known: Option<WellKnown>,
    /// In the order of their numbers.
    pub fields: Vec<Field>,
    /// The indices of those that are lists or maps.
    pub collections: Vec<usize>,
    /// The types that are declared within it, with the entries of its maps.
    pub children: Vec<TypeId>,
}

/// A message that stands for one value.
#[derive(Clone, Copy)]
pub enum WellKnown {
    Timestamp,
    Duration,
    Decimal,
    /// The value of its first field. For `Any` that is the name of a type, which the schema need not know.
    Wrapper,
    /// `google.protobuf.Value`: that of the one field that is sent.
    Variant,
}

pub struct Field {
    pub number: u64,
    pub name: Name,
    pub kind: Kind,
    /// Of one value. A list of numbers may also be packed.
    pub encoding: Encoding,
    pub cardinality: Cardinality,
    /// Which of its message's `oneof`s it is in.
    pub oneof: Option<i32>,
    /// Whether it is one value, no message, and in no `oneof`.
    pub is_plain: bool,
    /// For a kind other than a message.
    pub default: Constant,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cardinality {
    /// It has its default when it is not sent.
    Implicit,
    Optional,
    List,
    /// With the type of its entries.
    Map(TypeId),
}

pub enum Kind {
    Bool,
    Integer(Integer),
    Float,
    Double,
    String,
    Bytes,
    Enum(BTreeMap<i32, Name>),
    Null,
    Message(TypeId),
}

#[derive(Clone, Copy)]
pub enum Integer {
    Signed32,
    Signed64,
    Unsigned,
    Zigzag,
}

impl Integer {
    #[inline(always)]
    pub fn of(self, bits: u64) -> Scalar<'static> {
        match self {
            Self::Signed32 => Scalar::Signed((bits as i32).into()),
            Self::Signed64 => Scalar::Signed(bits as i64),
            Self::Unsigned => Scalar::Unsigned(bits),
            Self::Zigzag => Scalar::Signed(varint::signed(bits)),
        }
    }

    pub fn text_of(self, bits: u64) -> String {
        if let Scalar::Signed(number) = self.of(bits) { number.to_string() } else { bits.to_string() }
    }
}

impl Types {
    pub fn new(pool: &DescriptorPool) -> Self {
        let ids = BTreeMap::from_iter(pool.all_messages().map(|message| message.full_name().to_owned()).zip(0..));
        let message_type = |message: MessageDescriptor| {
            let mut fields = Vec::from_iter(message.fields().map(|field| Field::new(&field, &ids)));
            fields.sort_by_key(|field| field.number);
            let is_collection = |&at: &usize| matches!(fields[at].cardinality, Cardinality::List | Cardinality::Map(_));
            MessageType {
                well_known: well_known(&message),
                collections: (0..fields.len()).filter(is_collection).collect(),
                fields,
                children: message.child_messages().map(|child| ids[child.full_name()]).collect(),
            }
        };
        Self { messages: pool.all_messages().map(message_type).collect(), ids }
    }
}

fn well_known(message: &MessageDescriptor) -> Option<WellKnown> {
    Some(match (message.package_name(), message.name()) {
        _ if message.fields().len() == 0 => return None,
        ("confluent.type", "Decimal") => WellKnown::Decimal,
        ("google.protobuf", "Timestamp") => WellKnown::Timestamp,
        ("google.protobuf", "Duration") => WellKnown::Duration,
        ("google.protobuf", "Value") => WellKnown::Variant,
        ("google.protobuf", name) if name == "Any" || name == "Struct" || name.ends_with("Value") => WellKnown::Wrapper,
        _ => return None,
    })
}

impl Field {
    fn new(field: &FieldDescriptor, ids: &BTreeMap<String, TypeId>) -> Self {
        let (kind, encoding) = kind_of(field.kind(), ids);
        let declared = field.field_descriptor_proto();
        let cardinality = match kind {
            Kind::Message(entry) if field.is_map() => Cardinality::Map(entry),
            _ if field.is_list() => Cardinality::List,
            _ if declared.oneof_index.is_some() => Cardinality::Optional,
            _ if field.supports_presence() && declared.default_value.is_none() => Cardinality::Optional,
            _ => Cardinality::Implicit,
        };
        Self {
            number: field.number().into(),
            name: Name::new(field.name()),
            is_plain: !field.is_list() && !matches!(kind, Kind::Message(_)) && declared.oneof_index.is_none(),
            kind,
            encoding,
            cardinality,
            oneof: declared.oneof_index,
            default: default_of(field),
        }
    }
}

fn kind_of(declared: Declared, ids: &BTreeMap<String, TypeId>) -> (Kind, Encoding) {
    use Encoding::{Delimited, Fixed32, Fixed64, Varint};
    match declared {
        Declared::Bool => (Kind::Bool, Varint),
        Declared::Int32 => (Kind::Integer(Integer::Signed32), Varint),
        Declared::Int64 => (Kind::Integer(Integer::Signed64), Varint),
        Declared::Uint32 | Declared::Uint64 => (Kind::Integer(Integer::Unsigned), Varint),
        Declared::Sint32 | Declared::Sint64 => (Kind::Integer(Integer::Zigzag), Varint),
        Declared::Sfixed32 => (Kind::Integer(Integer::Signed32), Fixed32),
        Declared::Sfixed64 => (Kind::Integer(Integer::Signed64), Fixed64),
        Declared::Fixed32 => (Kind::Integer(Integer::Unsigned), Fixed32),
        Declared::Fixed64 => (Kind::Integer(Integer::Unsigned), Fixed64),
        Declared::Float => (Kind::Float, Fixed32),
        Declared::Double => (Kind::Double, Fixed64),
        Declared::String => (Kind::String, Delimited),
        Declared::Bytes => (Kind::Bytes, Delimited),
        Declared::Enum(values) if values.full_name() == "google.protobuf.NullValue" => (Kind::Null, Varint),
        Declared::Enum(values) => {
            let symbols = values.values().map(|value| (value.number(), Name::new(value.name())));
            (Kind::Enum(symbols.collect()), Varint)
        }
        Declared::Message(message) => (Kind::Message(ids[message.full_name()]), Delimited),
    }
}

fn default_of(field: &FieldDescriptor) -> Constant {
    let text = |text: &str| Constant::Text(Name::new(text));
    match Value::default_value_for_field(field) {
        Value::Bool(truth) => Constant::Scalar(Scalar::Bool(truth)),
        Value::I32(number) => Constant::Scalar(Scalar::Signed(number.into())),
        Value::I64(number) => Constant::Scalar(Scalar::Signed(number)),
        Value::U32(number) => Constant::Scalar(Scalar::Signed(number.into())),
        Value::U64(number) => Constant::Scalar(Scalar::Unsigned(number)),
        Value::F32(number) => Constant::Single(number),
        Value::F64(number) => Constant::Scalar(Scalar::Float(number)),
        Value::String(own) => text(&own),
        Value::Bytes(bytes) => text(&text_of(&bytes)),
        Value::EnumNumber(number) => {
            let symbol = field.kind().as_enum().and_then(|values| values.get_value(number));
            symbol.map_or(Constant::Scalar(Scalar::Null), |symbol| text(symbol.name()))
        }
        Value::Message(_) | Value::List(_) | Value::Map(_) => Constant::Scalar(Scalar::Null),
    }
}
