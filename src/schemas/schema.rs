//! A schema of any format.

use std::borrow::Cow;

use super::{
    avro::{AvroSchema, Datum},
    protobuf::{ProtoFile, TypeId, write_message},
    writer::JsonWriter,
};
use crate::event::{Reason, Rejection};

/// A message lies within at most so many others.
const MOST_INDICES: i64 = 100;
const FIRST_MESSAGE: Cow<'static, [usize]> = Cow::Borrowed(&[0]);

pub enum Schema {
    /// Its messages describe themselves.
    Json,
    Avro(AvroSchema),
    /// Each message says which of the file's types it is of.
    ProtoFile(ProtoFile),
    ProtoMessage(ProtoFile, TypeId),
}

impl Schema {
    /// The message as JSON, which may be in `json`. Protobuf's indices lie in `of_header` if there is one, and otherwise
    /// at the start of the message.
    pub fn read<'a>(
        &self,
        of_header: Option<&[u8]>,
        mut message: &'a [u8],
        json: &'a mut JsonWriter,
    ) -> Result<&'a [u8], Rejection> {
        json.clear();
        match self {
            Self::Json => return Ok(message),
            Self::Avro(schema) => Datum(message).write_whole(schema, json)?,
            Self::ProtoMessage(file, id) => write_message(file, *id, message, json)?,
            Self::ProtoFile(file) => {
                let indices = match of_header {
                    Some([]) => Some(FIRST_MESSAGE),
                    Some(mut bytes) => take_indices(&mut bytes),
                    None => take_indices(&mut message),
                };
                let id = indices.and_then(|indices| file.message_at(&indices));
                let unknown =
                    || Rejection::new(Reason::Malformed, "the message names a type that its Protobuf schema lacks");
                write_message(file, id.ok_or_else(unknown)?, message, json)?;
            }
        }
        Ok(json.text())
    }
}

/// A count and so many indices, as Avro writes numbers. A count of zero stands for the file's first message.
pub fn take_indices(bytes: &mut &[u8]) -> Option<Cow<'static, [usize]>> {
    let mut datum = Datum(bytes);
    let count = datum.long().ok().filter(|count| (0..=MOST_INDICES).contains(count))?;
    let indices = (0..count).map(|_| usize::try_from(datum.long().ok()?).ok()).collect::<Option<_>>()?;
    *bytes = datum.0;
    Some(if count == 0 { FIRST_MESSAGE } else { Cow::Owned(indices) })
}

/// For fuzzing.
#[cfg(feature = "fuzzing")]
pub fn transcode(schema: &str, message: &[u8]) -> Option<Vec<u8>> {
    let avro = AvroSchema::parse([schema]).map(Schema::Avro);
    let schema = avro.or_else(|_| ProtoFile::of_text(schema, &[]).map(Schema::ProtoFile)).ok()?;
    schema.read(None, message, &mut JsonWriter::default()).ok().map(<[u8]>::to_vec)
}
