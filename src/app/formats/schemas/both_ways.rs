//! For tests and fuzzing: holds the short cut for flat messages to what their JSON gives.

use super::{json_writer::JsonWriter, schema::Schema};
use crate::input::{
    decode::JsonParser,
    event::{Builder, Context, Events, Purpose},
};

/// Says whether the message took the short cut, and panics if that made a difference. `earlier` is JSON that is read
/// first, since no short cut is taken until the fields that the settings name have occurred.
pub fn compare(schema: &Schema, message: &[u8], builder: &Builder, earlier: &str) -> bool {
    let context = Context::undated(Purpose::Learn);
    let [(mut parser, mut events), (mut by_json, mut expected)] = [(); 2].map(|()| {
        let (mut parser, mut events) = (JsonParser::new(builder.clone()), Events::default());
        parser.parse(earlier.as_bytes(), context, &mut events).expect("the earlier event is good");
        (parser, events)
    });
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
