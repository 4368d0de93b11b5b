//! Avro's binary encoding.

use super::types::{AvroSchema, Type, TypeId};
use crate::{
    app::formats::schemas::{varint, writer::Writer},
    input::event::{Rejection, Scalar, Span},
};

/// The bytes that have not been read.
pub struct Datum<'a>(pub &'a [u8]);

impl<'a> Datum<'a> {
    /// Reads a value of the schema, which must be all that there is.
    pub fn write_whole(mut self, schema: &AvroSchema, out: &mut impl Writer) -> Result<(), Rejection> {
        self.write_next(schema, out)?;
        if self.0.is_empty() { Ok(()) } else { Err(misfit("bytes are left over")) }
    }

    pub fn write_next(&mut self, schema: &AvroSchema, out: &mut impl Writer) -> Result<(), Rejection> {
        self.write(schema, schema.root, out)
    }

    #[inline(always)]
    pub fn long(&mut self) -> Result<i64, Rejection> {
        varint::take(&mut self.0).map(varint::signed).ok_or_else(|| misfit("a number does not end"))
    }

    /// The commonest types are written here, without a call.
    #[inline(always)]
    fn write(&mut self, schema: &AvroSchema, id: TypeId, out: &mut impl Writer) -> Result<(), Rejection> {
        let mut of_type = &schema.types[id];
        while let Type::Union(branches) = of_type {
            of_type = &schema.types[*self.choose(branches)?];
        }
        match of_type {
            Type::String => {
                let length = self.length()?;
                let onwards = self.0;
                self.take(length)?;
                out.string(Span { onwards, length });
            }
            Type::Long => out.integer(self.long()?),
            _ => self.write_other(schema, of_type, out)?,
        }
        out.check()
    }

    fn write_other(&mut self, schema: &AvroSchema, of_type: &Type, out: &mut impl Writer) -> Result<(), Rejection> {
        match of_type {
            Type::Union(_) | Type::String | Type::Long => unreachable!("`write` has taken these"),
            Type::Null => out.scalar(Scalar::Null),
            Type::Boolean => out.scalar(Scalar::Bool(self.boolean()?)),
            Type::Float => out.single(f32::from_le_bytes(self.array()?)),
            Type::Double => out.scalar(Scalar::Float(f64::from_le_bytes(self.array()?))),
            Type::Bytes(size) => out.bytes(self.bytes(*size)?),
            Type::Decimal { size, decimals } => out.decimal(self.bytes(*size)?, *decimals),
            Type::Uuid(size) => out.uuid(self.bytes(*size)?),
            Type::Duration(size) => out.duration(self.bytes(*size)?),
            Type::Date => out.date(self.long()?),
            Type::Timestamp { per_millisecond } => out.time(self.long()?, *per_millisecond),
            Type::Enum(symbols) => out.string(self.choose(symbols)?.span()),
            Type::Array(item) => {
                out.open(b'[')?;
                self.for_each_item(|datum| datum.write(schema, *item, out))?;
                out.close(b']');
            }
            Type::Map(value) => {
                out.open(b'{')?;
                self.for_each_item(|datum| {
                    out.map_key(&String::from_utf8_lossy(datum.bytes(None)?));
                    datum.write(schema, *value, out)
                })?;
                out.close(b'}');
            }
            Type::Record(fields) => {
                out.open(b'{')?;
                for (name, field) in fields {
                    out.key(name.span());
                    self.write(schema, *field, out)?;
                }
                out.close(b'}');
            }
        }
        Ok(())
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

    #[inline(always)]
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
        let size = size.map_or_else(|| self.length(), Ok)?;
        self.take(size)
    }

    #[inline(always)]
    fn length(&mut self) -> Result<usize, Rejection> {
        usize::try_from(self.long()?).map_err(|_| misfit("a length is negative"))
    }

    #[inline(always)]
    fn take(&mut self, size: usize) -> Result<&'a [u8], Rejection> {
        self.0.split_off(..size).ok_or_else(|| misfit("it ends too soon"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Rejection> {
        Ok(self.take(N)?.try_into().expect("there are N"))
    }
}

#[cold]
fn misfit(how: &str) -> Rejection {
    Rejection::malformed(format!("the message does not fit its Avro schema: {how}"))
}
