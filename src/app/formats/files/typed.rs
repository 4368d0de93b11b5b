//! Files whose records have types, Avro and Parquet. Each record becomes a line of JSON.

use std::io::{self, BufReader, Cursor, Read};

use super::block::BLOCK_BYTES;
use crate::{
    app::formats::schemas::{Container, JsonWriter},
    base::unpack::Input,
    input::spelling::Spelling,
};

pub fn of_avro(input: Input, spelling: Spelling) -> io::Result<Input> {
    let mut container = Container::open(BufReader::new(input))?;
    Ok(lines(spelling, move |json| container.write_next(json)))
}

/// `write_next` writes one record, or says that there are no more.
pub fn lines(
    spelling: Spelling,
    write_next: impl FnMut(&mut JsonWriter) -> io::Result<bool> + Send + 'static,
) -> Input {
    Box::new(JsonLines { write_next, json: JsonWriter::new(spelling), ready: Cursor::default() })
}

struct JsonLines<F> {
    write_next: F,
    json: JsonWriter,
    ready: Cursor<Vec<u8>>,
}

impl<F: FnMut(&mut JsonWriter) -> io::Result<bool>> Read for JsonLines<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            let mut text = Vec::new();
            self.json.clear();
            while text.len() < BLOCK_BYTES && (self.write_next)(&mut self.json)? {
                text.extend_from_slice(self.json.written());
                text.push(b'\n');
                self.json.clear();
            }
            self.ready = Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}
