//! A row as JSON.

use parquet::record::{Field, Row};

use super::meanings::{Meaning, Meanings};
use crate::{
    app::formats::schemas::{JsonWriter, Writer},
    input::{
        decode::of_spark_vector,
        event::{Rejection, Scalar},
    },
};

/// The columns that are `left_out` are null, so that they count as having occurred.
pub fn write_row(row: &Row, meanings: &Meanings, left_out: &[String], json: &mut JsonWriter) -> Result<(), Rejection> {
    json.open(b'{')?;
    for (name, field) in row.get_column_iter().chain(left_out.iter().map(|name| (name, &Field::Null))) {
        json.map_key(name);
        write_field(field, meanings.within(name), json)?;
    }
    json.close(b'}');
    Ok(())
}

fn write_field(field: &Field, meanings: &Meanings, json: &mut JsonWriter) -> Result<(), Rejection> {
    match (meanings.own, field, whole_number(field)) {
        (Meaning::TimeInNanoseconds, Field::Long(time), _) => json.time(*time, 1_000_000),
        (Meaning::Duration(parts), Field::Long(length), _) => json.scalar(Scalar::Float(*length as f64 / parts)),
        (Meaning::Uuid, Field::Bytes(bytes), _) => json.uuid(bytes.data()),
        (Meaning::Codes, _, Some(code)) => json.text(&code.to_string()),
        (Meaning::SparkVector, Field::Group(row), _) => {
            let mut stored = JsonWriter::default();
            let is_whole = write_row(row, &Meanings::default(), &[], &mut stored).is_ok();
            match serde_json::from_slice(stored.written()).ok().filter(|_| is_whole).as_ref().and_then(of_spark_vector)
            {
                Some(vector) => json.tree(&vector),
                None => write_plain(field, meanings, json)?,
            }
        }
        _ => write_plain(field, meanings, json)?,
    }
    json.check()
}

fn whole_number(field: &Field) -> Option<i64> {
    Some(match *field {
        Field::Byte(number) => number.into(),
        Field::Short(number) => number.into(),
        Field::Int(number) | Field::TimeMillis(number) => number.into(),
        Field::Long(number) | Field::TimeMicros(number) | Field::TimestampMillis(number) => number,
        Field::UByte(number) => number.into(),
        Field::UShort(number) => number.into(),
        Field::UInt(number) => number.into(),
        _ => return None,
    })
}

fn write_plain(field: &Field, meanings: &Meanings, json: &mut JsonWriter) -> Result<(), Rejection> {
    match field {
        Field::Bool(truth) => json.scalar(Scalar::Bool(*truth)),
        Field::ULong(number) => json.scalar(Scalar::Unsigned(*number)),
        Field::Float16(number) => json.single(number.to_f32()),
        Field::Float(number) => json.single(*number),
        Field::Double(number) => json.scalar(Scalar::Float(*number)),
        Field::Decimal(decimal) => json.decimal(decimal.data(), decimal.scale()),
        Field::Str(text) => json.text(text),
        Field::Bytes(bytes) => json.bytes(bytes.data()),
        Field::Date(days) => json.date((*days).into()),
        Field::TimestampMicros(time) => json.time(*time, 1000),
        Field::Group(row) => write_row(row, meanings, &[], json)?,
        Field::ListInternal(list) => {
            json.open(b'[')?;
            list.elements().iter().try_for_each(|item| write_field(item, meanings, json))?;
            json.close(b']');
        }
        Field::MapInternal(map) => {
            json.open(b'{')?;
            for (key, value) in map.entries() {
                json.map_key(&if let Field::Str(text) = key { text.clone() } else { key.to_string() });
                write_field(value, meanings, json)?;
            }
            json.close(b'}');
        }
        _ => json.scalar(whole_number(field).map_or(Scalar::Null, Scalar::Signed)),
    }
    Ok(())
}
