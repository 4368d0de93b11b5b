//! A schema of any format.

use super::{
    avro::{AvroSchema, Datum},
    draft_writer::DraftWriter,
    framing::TypeHeader,
    json_writer::JsonWriter,
    protobuf::{ProtoFile, TypeId, write_message},
    writer::Writer,
};
use crate::input::event::{Draft, Rejection};

#[derive(Debug)]
pub enum TranscodeError {
    /// The message will never give an event.
    Rejected(Rejection),
    /// The message may be good, but its schema cannot be had for now. It must be offered again.
    NotNow(String),
}

pub enum Schema {
    /// Its messages describe themselves.
    Json,
    Avro(AvroSchema),
    /// Each message says which of the file's types it is of.
    ProtoFile(ProtoFile),
    ProtoMessage(ProtoFile, TypeId),
}

impl Schema {
    /// The message as JSON, which may be in `json`. A Protobuf message's type is in `of_header`, or at its start.
    pub fn read<'a>(
        &self,
        of_header: Option<TypeHeader<'_>>,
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

    /// Gives the draft what [`Self::read`] would write, if the message is one object and has no fault.
    pub fn read_direct(&self, of_header: Option<TypeHeader<'_>>, message: &[u8], draft: &mut Draft<'_>) -> Option<()> {
        let mut writer = DraftWriter::new(draft);
        self.write(of_header, message, &mut writer).ok().filter(|()| !matches!(self, Self::Json))
    }

    #[inline]
    fn write(&self, of_header: Option<TypeHeader<'_>>, message: &[u8], out: &mut impl Writer) -> Result<(), Rejection> {
        match self {
            Self::Json => Ok(()),
            Self::Avro(schema) => Datum(message).write_whole(schema, out),
            Self::ProtoMessage(file, id) => write_message(file, *id, message, out),
            Self::ProtoFile(file) => {
                let unknown = || Rejection::malformed("the message names a type that its Protobuf schema lacks");
                let (id, message) = file.typed(of_header, message).ok_or_else(unknown)?;
                write_message(file, id, message, out)
            }
        }
    }
}

/// For fuzzing.
#[cfg(feature = "fuzzing")]
pub fn of_any_text(schema: &str) -> Option<Schema> {
    let avro = AvroSchema::parse([schema]).map(Schema::Avro);
    avro.or_else(|_| ProtoFile::of_text(schema, &[]).map(Schema::ProtoFile)).ok()
}
