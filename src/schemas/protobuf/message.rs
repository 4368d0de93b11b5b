//! A Protobuf message as JSON.

use std::borrow::Cow;

use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, ReflectMessage, Value};

use crate::{
    event::{Reason, Rejection},
    schemas::writer::JsonWriter,
};

pub fn write_message(descriptor: &MessageDescriptor, bytes: &[u8], json: &mut JsonWriter) -> Result<(), Rejection> {
    let message = DynamicMessage::decode(descriptor.clone(), bytes).map_err(|error| {
        let cause = error.to_string();
        if cause.contains("recursion limit") {
            Rejection::new(Reason::TooLarge, "the message is nested more than 100 deep")
        } else {
            Rejection::new(Reason::Malformed, format!("the message does not fit its Protobuf schema: {cause}"))
        }
    })?;
    write(&message, json)
}

fn write(message: &DynamicMessage, json: &mut JsonWriter) -> Result<(), Rejection> {
    let descriptor = message.descriptor();
    let member = |number: u32| message.get_field_by_number(number).unwrap_or(Cow::Owned(Value::Bool(false)));
    let seconds_and_nanos = || (member(1).as_i64().unwrap_or(0), member(2).as_i32().unwrap_or(0));
    match descriptor.full_name().strip_prefix("google.protobuf.").unwrap_or(descriptor.full_name()) {
        _ if !matches!(descriptor.package_name(), "google.protobuf" | "confluent.type") => write_fields(message, json)?,
        "Timestamp" => {
            let (seconds, nanos) = seconds_and_nanos();
            json.value(seconds.saturating_mul(1000).saturating_add(i64::from(nanos / 1_000_000)));
        }
        "Duration" => {
            let (seconds, nanos) = seconds_and_nanos();
            json.value(seconds as f64 + f64::from(nanos) / 1e9);
        }
        "confluent.type.Decimal" => {
            json.decimal(member(1).as_bytes().map_or(&[], |bytes| bytes), member(3).as_i32().unwrap_or(0));
        }
        // What it holds is of a type that the schema need not know.
        "Any" => json.value(member(1).as_str()),
        "Value" => match message.fields().next().filter(|(field, _)| field.name() != "null_value") {
            Some((field, value)) => write_value(value, &field, json)?,
            None => json.value(()),
        },
        name if name == "Struct" || name.ends_with("Value") => match descriptor.get_field(1) {
            Some(field) => write_value(&message.get_field(&field), &field, json)?,
            None => json.value(()),
        },
        _ => write_fields(message, json)?,
    }
    Ok(())
}

/// A field that is not sent has its default, unless its schema tells it from one that is not set.
fn write_fields(message: &DynamicMessage, json: &mut JsonWriter) -> Result<(), Rejection> {
    json.open(b'{')?;
    for field in message.descriptor().fields() {
        let is_single = !field.is_list() && !field.is_map();
        let has_default =
            || is_single && (!field.supports_presence() || field.field_descriptor_proto().default_value.is_some());
        if message.has_field(&field) || has_default() {
            json.key(field.name());
            write_value(&message.get_field(&field), &field, json)?;
        }
    }
    json.close(b'}');
    Ok(())
}

fn write_value(value: &Value, field: &FieldDescriptor, json: &mut JsonWriter) -> Result<(), Rejection> {
    match value {
        Value::Bool(truth) => json.value(truth),
        Value::I32(number) => json.value(number),
        Value::I64(number) => json.value(number),
        Value::U32(number) => json.value(number),
        Value::U64(number) => json.value(number),
        Value::F32(number) => json.value(number),
        Value::F64(number) => json.value(number),
        Value::String(text) => json.value(text),
        Value::Bytes(bytes) => json.bytes(bytes),
        Value::EnumNumber(number) => match field.kind().as_enum().and_then(|values| values.get_value(*number)) {
            Some(known) => json.value(known.name()),
            None => json.value(number.to_string()),
        },
        Value::Message(message) => write(message, json)?,
        Value::List(items) => {
            json.open(b'[')?;
            items.iter().try_for_each(|item| write_value(item, field, json))?;
            json.close(b']');
        }
        Value::Map(entries) => {
            let of_values =
                if let Kind::Message(entry) = field.kind() { entry.map_entry_value_field() } else { field.clone() };
            // A hash map has no order of its own, and results must not vary from run to run.
            let mut entries = Vec::from_iter(entries.iter().map(|(key, value)| (text_of(key), value)));
            entries.sort_by(|(a, _), (b, _)| a.cmp(b));
            json.open(b'{')?;
            for (key, value) in entries {
                json.key(&key);
                write_value(value, &of_values, json)?;
            }
            json.close(b'}');
        }
    }
    json.check_length()
}

fn text_of(key: &MapKey) -> String {
    match key {
        MapKey::Bool(truth) => truth.to_string(),
        MapKey::I32(number) => number.to_string(),
        MapKey::I64(number) => number.to_string(),
        MapKey::U32(number) => number.to_string(),
        MapKey::U64(number) => number.to_string(),
        MapKey::String(text) => text.clone(),
    }
}
