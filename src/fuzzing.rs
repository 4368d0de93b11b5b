//! Entry points for the targets in `fuzz/`. They are no part of the library's interface.

use std::io::Cursor;

use crate::{
    app::formats::{
        files::{self, Layout, Records},
        schemas::{self, JsonWriter},
    },
    input::event::Purpose,
    model::spec::{Settings, Spec},
};

/// Reads any bytes as a file, in the format that they show. Returns how many events it gave.
pub fn read_file(bytes: &[u8]) -> usize {
    let spec = Spec::new(Settings::default()).expect("the defaults are valid");
    let layout = Layout::of(&spec);
    let Ok(records) = Records::open(Box::new(Cursor::new(bytes.to_vec())), &layout) else { return 0 };
    let blocks = files::decode_in_parallel(records, spec.event_builder(), Purpose::Learn, |_| ());
    blocks.map_while(Result::ok).take(10).map(|(decoded, ())| decoded.events.len()).sum()
}

/// The JSON of a message under an Avro schema or a `.proto` file, if both can be read. It panics if the short cut
/// past JSON gives another event than that JSON does.
pub fn transcode(schema: &str, message: &[u8]) -> Option<Vec<u8>> {
    let schema = schemas::of_any_text(schema)?;
    let spec = Spec::new(Settings::default()).expect("the defaults are valid");
    schemas::compare(&schema, message, &spec.event_builder());
    schema.read(None, message, &mut JsonWriter::default()).ok().map(<[u8]>::to_vec)
}
