//! For tests and fuzzing: holds the short cut for flat messages to what their JSON gives.

use super::{json_writer::JsonWriter, schema::Schema};
use crate::input::{
    decode::JsonParser,
    event::{Builder, Context, Events, Purpose},
};

/// Says whether the message took the short cut, and panics if that made a difference.
pub fn compare(schema: &Schema, message: &[u8], builder: &Builder) -> bool {
    let context = Context::undated(Purpose::Learn);
    let [(mut parser, mut events), (mut by_json, mut expected)] =
        [(); 2].map(|()| (JsonParser::new(builder.clone()), Events::default()));
    let outcome =
        parser.parse_flat(message.len(), context, &mut events, |event| schema.read_flat(None, message, event));
    if let Some(outcome) = &outcome {
        let mut writer = JsonWriter::default();
        let json = schema.read(None, message, &mut writer).expect("a flat message can be written as JSON");
        let expected = by_json.parse(json, context, &mut expected);
        assert_eq!(format!("{outcome:?}"), format!("{expected:?}"), "{}", String::from_utf8_lossy(json));
    }
    assert_eq!(format!("{events:?}"), format!("{expected:?}"));
    outcome.is_some()
}
