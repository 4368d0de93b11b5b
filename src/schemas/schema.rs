//! A schema of any format.

use std::borrow::Cow;

use super::{
    avro::{AvroSchema, Datum},
    flat_writer::FlatWriter,
    json_writer::JsonWriter,
    protobuf::{ProtoFile, TypeId, write_message},
    writer::Writer,
};
use crate::{
    decode::FlatEvent,
    event::{Reason, Rejection},
};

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
        message: &'a [u8],
        json: &'a mut JsonWriter,
    ) -> Result<&'a [u8], Rejection> {
        if let Self::Json = self {
            return Ok(message);
        }
        json.clear();
        self.write(of_header, message, json)?;
        Ok(json.written())
    }

    /// Gives the event what [`Self::read`] would write, if the message is flat and has no fault.
    pub fn read_flat(&self, of_header: Option<&[u8]>, message: &[u8], event: &mut FlatEvent<'_, '_>) -> Option<()> {
        let mut flat = FlatWriter::new(event);
        (self.write(of_header, message, &mut flat).is_ok() && flat.is_complete()).then_some(())
    }

    #[inline]
    fn write(&self, of_header: Option<&[u8]>, mut message: &[u8], out: &mut impl Writer) -> Result<(), Rejection> {
        match self {
            Self::Json => Ok(()),
            Self::Avro(schema) => Datum(message).write_whole(schema, out),
            Self::ProtoMessage(file, id) => write_message(file, *id, message, out),
            Self::ProtoFile(file) => {
                let indices = match of_header {
                    Some([]) => Some(FIRST_MESSAGE),
                    Some(mut bytes) => take_indices(&mut bytes),
                    None => take_indices(&mut message),
                };
                let id = indices.and_then(|indices| file.message_at(&indices));
                let unknown =
                    || Rejection::new(Reason::Malformed, "the message names a type that its Protobuf schema lacks");
                write_message(file, id.ok_or_else(unknown)?, message, out)
            }
        }
    }
}

/// A count and so many indices, as Avro writes numbers. A count of zero stands for the file's first message.
#[inline]
pub fn take_indices(bytes: &mut &[u8]) -> Option<Cow<'static, [usize]>> {
    if let Some(rest) = bytes.strip_prefix(&[0]) {
        *bytes = rest;
        return Some(FIRST_MESSAGE);
    }
    let mut datum = Datum(bytes);
    let count = datum.long().ok().filter(|count| (0..=MOST_INDICES).contains(count))?;
    let indices = (0..count).map(|_| usize::try_from(datum.long().ok()?).ok()).collect::<Option<_>>()?;
    *bytes = datum.0;
    Some(if count == 0 { FIRST_MESSAGE } else { Cow::Owned(indices) })
}

/// For fuzzing.
#[cfg(feature = "fuzzing")]
pub fn of_any_text(schema: &str) -> Option<Schema> {
    let avro = AvroSchema::parse([schema]).map(Schema::Avro);
    avro.or_else(|_| ProtoFile::of_text(schema, &[]).map(Schema::ProtoFile)).ok()
}
