//! Apache Parquet, one row at a time.

mod arrow;
mod limits;
mod meanings;
mod rows;

use std::{
    fs::File,
    io,
    panic::{AssertUnwindSafe, catch_unwind},
};

use parquet::{
    basic::ConvertedType,
    file::reader::{FileReader, SerializedFileReader},
    schema::types::{Type, TypePtr},
};

use self::meanings::Meanings;
use super::typed;
use crate::{
    base::unpack::Input,
    input::{
        event::{InputSettings, Rejection, quoted},
        spelling::Spelling,
    },
};

pub const MAGIC: &[u8] = b"PAR1";
const MOST_ROWS_AT_ONCE: u64 = 1024;

pub fn json_lines(input: Input, settings: &InputSettings) -> io::Result<Input> {
    let reader = open(input)?;
    let (longest, column) = guarded(|| limits::longest_list(&reader))?;
    if longest > limits::MOST_VALUES {
        let (column, most) = (quoted(&column), limits::MOST_VALUES);
        return Err(io::Error::other(format!("a row has {longest} values in column {column}, and may have {most}")));
    }
    let file = reader.metadata().file_metadata();
    let meanings = Meanings::of(file, settings.spelling());
    let (read, left_out) = columns(file.schema(), settings)?;
    let projection = guarded(|| Type::group_type_builder(file.schema().name()).with_fields(read).build())?;
    let at_once = (limits::MOST_VALUES / longest).min(MOST_ROWS_AT_ONCE) as usize;
    let mut rows = guarded(|| reader.into_iter().with_batch_size(at_once).project(Some(projection)))?;
    Ok(typed::lines(settings.spelling(), move |json| {
        let Some(row) = guarded(|| rows.next().transpose())? else { return Ok(false) };
        // What has been written of a row that is too large gets it rejected, as a line of JSON would be.
        drop(rows::write_row(&row, &meanings, &left_out, json));
        Ok(true)
    }))
}

/// The file's index is at its end, so it is first copied to a temporary one.
fn open(mut input: Input) -> io::Result<SerializedFileReader<File>> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut input, &mut copy)
        .map_err(|error| io::Error::other(format!("it cannot be copied to a temporary file: {error}")))?;
    if limits::holds_two(&copy)? {
        return Err(io::Error::other("it is several Parquet files joined together; name each by itself"));
    } else if limits::is_too_deep(&copy) {
        return Err(io::Error::other(Rejection::too_deep()));
    }
    guarded(|| SerializedFileReader::new(copy))
}

/// Those to read, and the names of the others.
fn columns(schema: &Type, settings: &InputSettings) -> io::Result<(Vec<TypePtr>, Vec<String>)> {
    let (mut read, mut left_out) = (Vec::new(), Vec::new());
    for column in schema.get_fields() {
        let name = column.name();
        let is_in =
            |fields: &[String]| fields.iter().any(|field| settings.feature_name(field).split('.').next() == Some(name));
        // pandas stores a frame's unnamed index so.
        let is_index = name.starts_with("__index_level_") && settings.spelling() == Spelling::Unified;
        if is_readable(column) && !is_index {
            read.push(column.clone());
        } else if is_index || is_in(&settings.ignore) || !(settings.fields.is_empty() || is_in(&settings.fields)) {
            left_out.push(name.to_owned());
        } else {
            let name = quoted(name);
            return Err(io::Error::other(format!(
                "its column {name} has the type INTERVAL, which cannot be read; list it in input.ignore"
            )));
        }
    }
    Ok((read, left_out))
}

fn is_readable(column: &TypePtr) -> bool {
    if column.is_group() {
        column.get_fields().iter().all(is_readable)
    } else {
        column.get_basic_info().converted_type() != ConvertedType::INTERVAL
    }
}

/// The reader panics at some damage.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> io::Result<T> {
    let refuse =
        |cause: &dyn std::fmt::Display| io::Error::other(format!("it is no Parquet file that can be read: {cause}"));
    catch_unwind(AssertUnwindSafe(read)).map_err(|_| refuse(&"it is damaged"))?.map_err(|error| refuse(&error))
}
