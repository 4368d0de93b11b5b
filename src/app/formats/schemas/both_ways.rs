//! For tests and fuzzing: holds the short cut past JSON to what that JSON gives.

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
        parser.parse_direct(message.len(), context, &mut events, |draft| schema.read_direct(None, message, draft));
    if let Some(outcome) = &outcome {
        let mut writer = JsonWriter::default();
        let json = schema.read(None, message, &mut writer).expect("such a message can be written as JSON");
        let expected = by_json.parse(json, context, &mut expected);
        assert_eq!(format!("{outcome:?}"), format!("{expected:?}"), "{}", String::from_utf8_lossy(json));
    }
    assert_eq!(format!("{events:?}"), format!("{expected:?}"));
    outcome.is_some()
}
