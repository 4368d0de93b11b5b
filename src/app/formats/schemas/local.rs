//! The schema in `schema.file`.

use std::{fs, path::Path};

use super::{avro::AvroSchema, protobuf::ProtoFile, schema::Schema};
use crate::{base::setting::SettingError, input::event::quoted};

/// `message` is the setting that chooses among a `.proto` file's types.
pub fn load(path: &Path, message: &str) -> Result<Schema, SettingError> {
    let refuse = |problem: String| SettingError::new("schema.file", problem);
    let text = fs::read_to_string(path).map_err(|error| refuse(format!("cannot be read: {error}")))?;
    let text = text.trim_start_matches('\u{feff}').trim_start();
    if text.starts_with(['{', '[', '"']) {
        return AvroSchema::parse([text])
            .map(Schema::Avro)
            .map_err(|problem| refuse(format!("is no Avro schema: {problem}")));
    }
    let file = ProtoFile::open(path).map_err(|problem| refuse(format!("is no Protobuf schema: {problem}")))?;
    let names = file.message_names();
    let chosen = match &names[..] {
        [only] if message.is_empty() => only,
        _ => message,
    };
    file.message_named(chosen).map(|id| Schema::ProtoMessage(file, id)).ok_or_else(|| {
        let names = Vec::from_iter(names.iter().map(|name| quoted(name))).join(", ");
        SettingError::new("schema.message", format!("must name the type of the events; schema.file has {names}"))
    })
}
