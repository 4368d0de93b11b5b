//! Avro's binary encoding.

use super::types::{AvroSchema, Type, TypeId};
use crate::{
    event::{Reason, Rejection},
    schemas::{varint, writer::JsonWriter},
};

/// The bytes that have not been read.
pub struct Datum<'a>(pub &'a [u8]);

impl<'a> Datum<'a> {
    /// Reads a value of the schema, which must be all that there is.
    pub fn write_whole(mut self, schema: &AvroSchema, json: &mut JsonWriter) -> Result<(), Rejection> {
        self.write_next(schema, json)?;
        if self.0.is_empty() { Ok(()) } else { Err(misfit("bytes are left over")) }
    }

    pub fn write_next(&mut self, schema: &AvroSchema, json: &mut JsonWriter) -> Result<(), Rejection> {
        self.write(schema, schema.root, json)
    }

    #[inline]
    pub fn long(&mut self) -> Result<i64, Rejection> {
        varint::take(&mut self.0).map(varint::signed).ok_or_else(|| misfit("a number does not end"))
    }

    fn write(&mut self, schema: &AvroSchema, mut id: TypeId, json: &mut JsonWriter) -> Result<(), Rejection> {
        while let Type::Union(branches) = &schema.types[id] {
            id = *self.choose(branches)?;
        }
        match &schema.types[id] {
            Type::Null | Type::Union(_) => json.value(()),
            Type::Boolean => json.value(self.boolean()?),
            Type::Long => json.value(self.long()?),
            Type::Float => json.value(f32::from_le_bytes(self.array()?)),
            Type::Double => json.value(f64::from_le_bytes(self.array()?)),
            Type::String => json.string(self.bytes(None)?),
            Type::Bytes(size) => json.bytes(self.bytes(*size)?),
            Type::Decimal { size, decimals } => json.decimal(self.bytes(*size)?, *decimals),
            Type::Date => json.date(self.long()?),
            Type::Timestamp { per_millisecond } => json.time(self.long()?, *per_millisecond),
            Type::Enum(symbols) => json.literal(self.choose(symbols)?),
            Type::Array(item) => {
                json.open(b'[')?;
                self.for_each_item(|datum| datum.write(schema, *item, json))?;
                json.close(b']');
            }
            Type::Map(value) => {
                json.open(b'{')?;
                self.for_each_item(|datum| {
                    json.key(&String::from_utf8_lossy(datum.bytes(None)?));
                    datum.write(schema, *value, json)
                })?;
                json.close(b'}');
            }
            Type::Record(fields) => {
                json.open(b'{')?;
                for (name, field) in fields {
                    json.literal_key(name);
                    self.write(schema, *field, json)?;
                }
                json.close(b'}');
            }
        }
        json.check_length()
    }

    /// Items come in blocks, until an empty one. A negative count is followed by the block's size.
    fn for_each_item(&mut self, mut read: impl FnMut(&mut Self) -> Result<(), Rejection>) -> Result<(), Rejection> {
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(());
            } else if count < 0 {
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                read(self)?;
            }
        }
    }

    fn choose<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T, Rejection> {
        let index = usize::try_from(self.long()?).ok();
        index.and_then(|index| choices.get(index)).ok_or_else(|| misfit("a union or an enum has no such branch"))
    }

    fn boolean(&mut self) -> Result<bool, Rejection> {
        let [byte] = self.array()?;
        if byte <= 1 { Ok(byte == 1) } else { Err(misfit("a boolean is neither 0 nor 1")) }
    }

    /// Without a `size`, it comes first.
    fn bytes(&mut self, size: Option<usize>) -> Result<&'a [u8], Rejection> {
        let size = match size {
            Some(size) => size,
            None => usize::try_from(self.long()?).map_err(|_| misfit("a length is negative"))?,
        };
        self.0.split_off(..size).ok_or_else(|| misfit("it ends too soon"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Rejection> {
        Ok(self.bytes(Some(N))?.try_into().expect("there are N"))
    }
}

#[cold]
fn misfit(how: &str) -> Rejection {
    Rejection::new(Reason::Malformed, format!("the message does not fit its Avro schema: {how}"))
}
