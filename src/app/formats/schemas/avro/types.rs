//! An Avro schema, from its JSON.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::{app::formats::schemas::writer::Name, input::event::quoted};

/// An index into [`AvroSchema::types`].
pub type TypeId = usize;

pub enum Type {
    Null,
    Boolean,
    /// An int too.
    Long,
    Float,
    Double,
    String,
    /// Of a fixed size, or of one that the message gives.
    Bytes(Option<usize>),
    Decimal {
        size: Option<usize>,
        decimals: i32,
    },
    /// Each with its fixed size.
    Uuid(Option<usize>),
    Duration(Option<usize>),
    Date,
    Timestamp {
        per_millisecond: i64,
    },
    Enum(Vec<Name>),
    Array(TypeId),
    Map(TypeId),
    Union(Vec<TypeId>),
    Record(Vec<(Name, TypeId)>),
}

#[derive(Default)]
pub struct AvroSchema {
    pub(super) types: Vec<Type>,
    pub(super) root: TypeId,
    /// By full name.
    named: BTreeMap<String, TypeId>,
}

impl AvroSchema {
    /// The last text is the schema. It may use the types that those before it define.
    pub fn parse<'a>(texts: impl IntoIterator<Item = &'a str>) -> Result<Self, String> {
        let mut schema = Self { types: vec![Type::Null], ..Self::default() };
        for text in texts {
            let json = serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
            schema.root = schema.add(&json, "")?;
        }
        Ok(schema)
    }

    fn add(&mut self, json: &Value, namespace: &str) -> Result<TypeId, String> {
        match json {
            Value::String(name) => self.add_named(name, namespace),
            Value::Array(branches) => {
                let branches = branches.iter().map(|branch| self.add(branch, namespace)).collect::<Result<_, _>>()?;
                Ok(self.push(Type::Union(branches)))
            }
            Value::Object(members) => self.add_described(members, namespace),
            _ => Err(format!("{json} is no type")),
        }
    }

    fn add_named(&mut self, name: &str, namespace: &str) -> Result<TypeId, String> {
        let primitive = match name {
            "null" => Type::Null,
            "boolean" => Type::Boolean,
            "int" | "long" => Type::Long,
            "float" => Type::Float,
            "double" => Type::Double,
            "string" => Type::String,
            "bytes" => Type::Bytes(None),
            _ => {
                let known = self.named.get(&full_name(name, namespace)).or_else(|| self.named.get(name));
                return known.copied().ok_or_else(|| format!("the type {} is not defined", quoted(name)));
            }
        };
        Ok(self.push(primitive))
    }

    fn add_described(&mut self, members: &Map<String, Value>, namespace: &str) -> Result<TypeId, String> {
        let member = |key: &str| members.get(key).ok_or_else(|| format!("a type lacks its {key:?}"));
        let text = |key: &str| members.get(key).and_then(Value::as_str);
        let list = |key: &str| member(key)?.as_array().ok_or_else(|| format!("a type's {key:?} are no list"));
        let kind = text("type").unwrap_or_default();

        // A record may hold itself, so it has its name before its fields.
        let id = self.push(Type::Null);
        let name = full_name(text("name").unwrap_or_default(), text("namespace").unwrap_or(namespace));
        if matches!(kind, "record" | "error" | "enum" | "fixed") {
            self.named.insert(name.clone(), id);
        }
        let size = members.get("size").and_then(Value::as_u64).map(|size| size as usize).filter(|_| kind == "fixed");
        self.types[id] = match (kind, text("logicalType").unwrap_or_default()) {
            ("record" | "error", _) => {
                Type::Record(self.fields(list("fields")?, name.rsplit_once('.').map_or("", |(space, _)| space))?)
            }
            ("enum", _) => Type::Enum(
                list("symbols")?.iter().map(|symbol| Name::new(symbol.as_str().unwrap_or_default())).collect(),
            ),
            ("array", _) => Type::Array(self.add(member("items")?, namespace)?),
            ("map", _) => Type::Map(self.add(member("values")?, namespace)?),
            ("fixed", _) if size.is_none() => return Err("a fixed type lacks its size".into()),
            ("bytes" | "fixed", "decimal") => Type::Decimal {
                size,
                decimals: members.get("scale").and_then(Value::as_i64).unwrap_or(0).clamp(-300, 300) as i32,
            },
            ("fixed", "uuid") => Type::Uuid(size),
            ("fixed", "duration") => Type::Duration(size),
            ("fixed", _) => Type::Bytes(size),
            ("int", "date") => Type::Date,
            ("long", "timestamp-micros" | "local-timestamp-micros") => Type::Timestamp { per_millisecond: 1000 },
            ("long", "timestamp-nanos" | "local-timestamp-nanos") => Type::Timestamp { per_millisecond: 1_000_000 },
            _ => return self.add(member("type")?, namespace),
        };
        Ok(id)
    }

    fn fields(&mut self, fields: &[Value], namespace: &str) -> Result<Vec<(Name, TypeId)>, String> {
        let mut parsed = Vec::new();
        for field in fields {
            let name = field["name"].as_str().ok_or("a field lacks its name")?;
            parsed.push((Name::new(name), self.add(&field["type"], namespace)?));
        }
        Ok(parsed)
    }

    fn push(&mut self, new: Type) -> TypeId {
        self.types.push(new);
        self.types.len() - 1
    }
}

fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}
