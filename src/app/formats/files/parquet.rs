//! Apache Parquet, one row at a time.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek},
    panic::{AssertUnwindSafe, catch_unwind},
};

use parquet::{
    basic::{LogicalType, TimeUnit},
    file::reader::{FileReader, SerializedFileReader},
    record::{Field, Row},
};

use super::typed;
use crate::{
    app::formats::schemas::{JsonWriter, Writer},
    base::unpack::Input,
    input::event::{Rejection, Scalar},
};

pub const MAGIC: &[u8] = b"PAR1";

/// The file's index is at its end, so it is first copied to a temporary one.
pub fn json_lines(mut input: Input) -> io::Result<Input> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut input, &mut copy)
        .map_err(|error| io::Error::other(format!("it cannot be copied to a temporary file: {error}")))?;
    if holds_two(&copy)? {
        return Err(io::Error::other("it is several Parquet files joined together; name each by itself"));
    }
    let reader = guarded(|| SerializedFileReader::new(copy))?;
    // The rows give these as plain numbers.
    let is_nanoseconds =
        |kind: Option<&LogicalType>| matches!(kind, Some(LogicalType::Timestamp(time)) if time.unit == TimeUnit::NANOS);
    let columns = reader.metadata().file_metadata().schema_descr().columns();
    let nanoseconds = columns.iter().filter(|column| is_nanoseconds(column.logical_type_ref()));
    let in_nanoseconds = Vec::from_iter(nanoseconds.map(|column| column.name().to_owned()));
    let mut rows = guarded(|| Ok(reader.into_iter()))?;
    Ok(typed::lines(move |json| {
        let Some(row) = guarded(|| rows.next().transpose())? else { return Ok(false) };
        write_row(&row, &in_nanoseconds, json).map(|()| true).map_err(io::Error::other)
    }))
}

/// Whether one file ends and another starts within it. The reader would then see only one.
fn holds_two(mut file: &File) -> io::Result<bool> {
    file.rewind()?;
    let mut latest = 0u64;
    for byte in BufReader::new(file).bytes() {
        // The footer's length comes first, and its last byte is zero.
        let follows_zero = latest >> 56 == 0;
        latest = latest << 8 | u64::from(byte?);
        if follows_zero && latest.to_be_bytes() == *b"PAR1PAR1" {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The reader panics at some types and at some damage.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> io::Result<T> {
    let refuse =
        |cause: &dyn std::fmt::Display| io::Error::other(format!("it is no Parquet file that can be read: {cause}"));
    catch_unwind(AssertUnwindSafe(read))
        .map_err(|_| refuse(&"it is damaged, or has a rare type"))?
        .map_err(|error| refuse(&error))
}

/// `in_nanoseconds` are the names of the columns that are times in that unit.
fn write_row(row: &Row, in_nanoseconds: &[String], json: &mut JsonWriter) -> Result<(), Rejection> {
    json.open(b'{')?;
    for (name, field) in row.get_column_iter() {
        json.map_key(name);
        match field {
            Field::Long(time) if in_nanoseconds.contains(name) => json.time(*time, 1_000_000),
            _ => write_field(field, in_nanoseconds, json)?,
        }
    }
    json.close(b'}');
    Ok(())
}

fn write_field(field: &Field, in_nanoseconds: &[String], json: &mut JsonWriter) -> Result<(), Rejection> {
    match field {
        Field::Null => json.scalar(Scalar::Null),
        Field::Bool(truth) => json.scalar(Scalar::Bool(*truth)),
        Field::Byte(number) => json.integer(*number),
        Field::Short(number) => json.integer(*number),
        Field::Int(number) | Field::TimeMillis(number) => json.integer(*number),
        Field::Long(number) | Field::TimeMicros(number) | Field::TimestampMillis(number) => json.integer(*number),
        Field::UByte(number) => json.integer(*number),
        Field::UShort(number) => json.integer(*number),
        Field::UInt(number) => json.integer(*number),
        Field::ULong(number) => json.scalar(Scalar::Unsigned(*number)),
        Field::Float16(number) => json.single(number.to_f32()),
        Field::Float(number) => json.single(*number),
        Field::Double(number) => json.scalar(Scalar::Float(*number)),
        Field::Decimal(decimal) => json.decimal(decimal.data(), decimal.scale()),
        Field::Str(text) => json.text(text),
        Field::Bytes(bytes) => json.bytes(bytes.data()),
        Field::Date(days) => json.date((*days).into()),
        Field::TimestampMicros(time) => json.time(*time, 1000),
        Field::Group(row) => write_row(row, in_nanoseconds, json)?,
        Field::ListInternal(list) => {
            json.open(b'[')?;
            list.elements().iter().try_for_each(|item| write_field(item, in_nanoseconds, json))?;
            json.close(b']');
        }
        Field::MapInternal(map) => {
            json.open(b'{')?;
            for (key, value) in map.entries() {
                json.map_key(&if let Field::Str(text) = key { text.clone() } else { key.to_string() });
                write_field(value, in_nanoseconds, json)?;
            }
            json.close(b'}');
        }
    }
    json.check()
}
