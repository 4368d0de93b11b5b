//! Each decoder against an encoder of the tests' own, written from the format's specification.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{avro::AvroSchema, both_ways, json_writer::JsonWriter, protobuf::ProtoFile, schema::Schema};
use crate::{
    input::event::{Builder, Reason, Rejection},
    model::spec::Spec,
    testing,
};

#[path = "../../../../tests/it/support/wire.rs"]
#[expect(dead_code, reason = "the integration tests use the rest")]
mod wire;

use wire::{avro_long, avro_text, proto_bytes, varint};

fn read(schema: &Schema, bytes: &[u8]) -> Result<Value, Rejection> {
    schema.read(None, bytes, &mut JsonWriter::default()).map(|text| serde_json::from_slice(text).unwrap())
}

fn avro(schema: &Value) -> Schema {
    Schema::Avro(AvroSchema::parse([schema.to_string().as_str()]).unwrap())
}

/// An Avro schema, a value's bytes under it, and the JSON that those mean.
fn avro_case() -> impl Strategy<Value = (Value, Vec<u8>, Value)> {
    let leaf = prop_oneof![
        Just((json!("null"), vec![], json!(null))),
        any::<bool>().prop_map(|truth| (json!("boolean"), vec![truth.into()], json!(truth))),
        any::<i64>().prop_map(|number| (json!({"type": "long"}), avro_long(number), json!(number))),
        any::<f64>().prop_map(|number| (json!("double"), number.to_le_bytes().into(), json!(number))),
        ".{0,6}".prop_map(|own| (json!("string"), avro_text(&own), json!(own))),
        (0..3usize).prop_map(|at| (
            json!({"type": "enum", "name": "E", "symbols": ["A", "B", "C"]}),
            avro_long(at as i64),
            json!(["A", "B", "C"][at])
        )),
        any::<i16>().prop_map(|cents| {
            let schema = json!({"type": "fixed", "name": "F", "size": 2, "logicalType": "decimal", "scale": 2});
            (schema, cents.to_be_bytes().into(), json!(f64::from(cents) / 100.0))
        }),
    ];
    leaf.prop_recursive(4, 30, 4, move |inner| {
        let fields = prop::collection::vec(inner.clone(), 0..4).prop_map(|fields| {
            let named = || fields.iter().enumerate().map(|(at, field)| (format!("f{at}"), field));
            let types = Value::from_iter(named().map(|(name, field)| json!({"name": name, "type": field.0})));
            let bytes = fields.iter().flat_map(|field| field.1.clone()).collect();
            (
                json!({"type": "record", "name": "R", "fields": types}),
                bytes,
                named().map(|(name, field)| (name, field.2.clone())).collect(),
            )
        });
        prop_oneof![
            fields,
            inner.clone().prop_map(|(schema, bytes, value)| (
                json!(["null", schema]),
                [avro_long(1), bytes].concat(),
                value
            )),
            // One block with a count, and one with a negative count and a size.
            inner.clone().prop_map(|(schema, bytes, value)| {
                let blocks =
                    [avro_long(1), bytes.clone(), avro_long(-1), avro_long(bytes.len() as i64), bytes, avro_long(0)]
                        .concat();
                (json!({"type": "array", "items": schema}), blocks, json!([value, value]))
            }),
            (".{0,3}", inner).prop_map(move |(key, (schema, bytes, value))| {
                (
                    json!({"type": "map", "values": schema}),
                    [avro_long(1), avro_text(&key), bytes, avro_long(0)].concat(),
                    json!({key: value}),
                )
            }),
        ]
    })
}

const PROTO: &str = r#"syntax = "proto3"; package shop;
    import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto"; import "google/protobuf/struct.proto";
    import "confluent/type/decimal.proto";
    message Node { Node next = 1; }
    message Outer {
        map<string, int32> unused = 1;
        message Event {
            enum Device { UNKNOWN = 0; MOBILE = 1; }
            string ad = 1; sint64 count = 2; bool y = 3; optional int32 rank = 4; Device device = 5;
            repeated uint32 sizes = 6; map<string, Device> seen = 7; google.protobuf.Timestamp ts = 8;
            google.protobuf.BoolValue flag = 9; google.protobuf.Struct extra = 10; confluent.type.Decimal price = 11;
            oneof target { string url = 12; Node node = 13; }
        }
    }"#;

fn proto(text: &str) -> Schema {
    Schema::ProtoFile(ProtoFile::of_text(text, &[]).unwrap())
}

/// Unlike a producer, this also sends a zero.
fn number_field(number: u64, value: u64) -> Vec<u8> {
    [varint(number << 3), varint(value)].concat()
}

/// The bytes of an `Outer.Event` with some of its fields, behind its indices, and the JSON that they mean.
fn proto_case() -> impl Strategy<Value = (Vec<u8>, Value)> {
    let entry = |key: &str, value: Vec<u8>| [proto_bytes(1, key), value].concat();
    (".{1,5}", any::<i64>(), any::<[bool; 13]>()).prop_map(move |(ad, count, is_sent)| {
        let fields = [
            ("ad", proto_bytes(1, &ad), json!(ad)),
            ("count", [varint(2 << 3), avro_long(count)].concat(), json!(count)),
            ("y", number_field(3, 1), json!(true)),
            ("rank", number_field(4, 0), json!(0)),
            ("device", number_field(5, 7), json!("7")),
            ("sizes", proto_bytes(6, [3, 4]), json!([3, 4])),
            ("seen", proto_bytes(7, entry("a", number_field(2, 1))), json!({"a": "MOBILE"})),
            (
                "ts",
                proto_bytes(8, [number_field(1, 1_700_000_000), number_field(2, 5_000_000)].concat()),
                json!(1_700_000_000_005u64),
            ),
            ("flag", proto_bytes(9, []), json!(false)),
            (
                "extra",
                proto_bytes(10, proto_bytes(1, entry("k", proto_bytes(2, proto_bytes(3, "v"))))),
                json!({"k": "v"}),
            ),
            ("price", proto_bytes(11, [proto_bytes(1, [0xff, 0x06]), number_field(3, 2)].concat()), json!(-2.5)),
            ("node", proto_bytes(13, proto_bytes(1, [])), json!({"next": {}})),
        ];
        let mut bytes =
            [avro_long(2), avro_long(1), avro_long(0), if is_sent[12] { number_field(99, 1) } else { vec![] }].concat();
        let mut expected = json!({"ad": "", "count": 0, "y": false, "device": "UNKNOWN", "sizes": [], "seen": {}});
        for ((name, field, value), _) in fields.into_iter().zip(is_sent).filter(|(_, is_sent)| *is_sent) {
            bytes.extend(field);
            expected[name] = value;
        }
        (bytes, expected)
    })
}

fn damaged(mut bytes: Vec<u8>, place: f64, byte: Option<u8>) -> Vec<u8> {
    let at = (place * bytes.len() as f64) as usize;
    match (bytes.get_mut(at), byte) {
        (Some(old), Some(new)) => *old = new,
        _ => bytes.truncate(at),
    }
    bytes
}

#[test]
fn protobuf_gives_what_was_sent_and_the_defaults_of_the_rest_and_damage_gives_json_or_a_refusal() {
    let schema = proto(PROTO);
    let check = |((bytes, expected), place, byte): ((Vec<u8>, Value), f64, Option<u8>)| {
        assert_eq!(read(&schema, &bytes).unwrap(), expected);
        assert!(read(&schema, &damaged(bytes, place, byte)).err().is_none_or(|one| one.reason == Reason::Malformed));
        Ok(())
    };
    let cases = (proto_case(), 0.0..1.0, any::<Option<u8>>());
    proptest::test_runner::TestRunner::new(crate::testing::seeded(2000)).run(&cases, check).unwrap();
}

proptest! {
    #![proptest_config(crate::testing::seeded(2000))]

    #[test]
    fn avro_gives_what_was_sent_and_refuses_what_is_cut_short((schema, bytes, expected) in avro_case(), place in 0.0..1.0, byte: u8) {
        let schema = avro(&schema);
        prop_assert_eq!(read(&schema, &bytes).unwrap(), expected);
        prop_assert!(bytes.is_empty() || read(&schema, &damaged(bytes.clone(), place, None)).is_err());
        // This must only give JSON or a refusal, which `read` checks.
        drop(read(&schema, &damaged(bytes, place, Some(byte))));
    }
}

#[test]
fn the_limits_on_depth_and_size_hold() {
    let chain = avro(&json!({"type": "record", "name": "a.N", "fields": [{"name": "next", "type": ["null", "N"]}]}));
    let links = |count: usize| [vec![2; count], vec![0]].concat();
    let nulls = avro(&json!({"type": "array", "items": "null"}));
    let nodes = |count: usize| [vec![0], (0..count).fold(vec![], |inner, _| proto_bytes(1, inner))].concat();
    assert!(read(&chain, &links(126)).is_ok() && read(&proto(PROTO), &nodes(99)).is_ok());
    for (schema, bytes) in
        [(&chain, links(127)), (&chain, links(1 << 20)), (&nulls, avro_long(i64::MAX)), (&proto(PROTO), nodes(2000))]
    {
        assert_eq!(read(schema, &bytes).unwrap_err().reason, Reason::TooLarge);
    }
}

#[test]
fn a_schema_that_cannot_be_used_says_why() {
    assert!(
        AvroSchema::parse([r#"{"type": "array", "items": "Ad"}"#]).err().unwrap().contains(r#""Ad" is not defined"#)
    );
    let missing = ProtoFile::of_text(r#"syntax = "proto3"; import "ad.proto";"#, &[]).err().unwrap();
    assert!(missing.contains("ad.proto"), "{missing}");
}

#[test]
fn protobuf_fields_may_come_in_any_order_several_times_and_in_groups() {
    let text = r#"syntax = "proto2"; message M {
        optional int32 a = 1; repeated sfixed32 b = 2; optional M m = 30; oneof o { string p = 4; double q = 5; }
        optional group G = 6 { optional float f = 1; } optional string d = 7 [default = "x"]; map<int32, M> ms = 8; }"#;
    let schema = proto(text);
    let bytes = [
        vec![0],
        proto_bytes(30, number_field(1, 1)),
        number_field(1, 5),
        [&[5 << 3 | 1][..], &2.5f64.to_le_bytes()].concat(),
        proto_bytes(2, (-2i32).to_le_bytes()),
        [&[6 << 3 | 3, 1 << 3 | 5][..], &0.5f32.to_le_bytes(), &[6 << 3 | 4]].concat(),
        vec![9 << 3 | 3, 1 << 3, 1, 9 << 3 | 4],
        proto_bytes(4, "é\""),
        vec![2 << 3 | 5, 7, 0, 0, 0],
        proto_bytes(30, proto_bytes(7, "z")),
        proto_bytes(8, []),
        number_field(1, -1i64 as u64),
    ];
    let expected = json!({"a": -1, "b": [-2, 7], "m": {"a": 1, "d": "z", "b": [], "ms": {}}, "p": "é\"", "g": {"f": 0.5}, "d": "x", "ms": {"0": {"d": "x", "b": [], "ms": {}}}});
    assert_eq!(read(&schema, &bytes.concat()).unwrap(), expected);
    assert_eq!(read(&schema, &[vec![0], proto_bytes(1, "a")].concat()).unwrap_err().reason, Reason::Malformed);
    assert_eq!(read(&schema, &[vec![0], vec![9 << 3 | 3; 1 << 20]].concat()).unwrap_err().reason, Reason::TooLarge);
}

/// Under settings that treat no field specially, that list some, and that filter.
fn builders() -> [Builder; 3] {
    ["", "input = {categorical = ['a'], numeric = ['b'], ignore = ['c']}", "input.filter = {d = [true, 0, 'a', 0.1]}"]
        .map(|toml| Spec::new(testing::settings(toml)).unwrap().event_builder())
}

/// How many of the builders took the short cut.
fn short_cuts(schema: &Schema, bytes: &[u8], builders: &[Builder]) -> usize {
    builders.iter().filter(|builder| both_ways::compare(schema, bytes, builder)).count()
}

const FLAT_TEXT: &str = "[a-c0-9é =.\"\\\\\n]{0,20}|-?[0-9]{1,3}|a";

/// An Avro record that is mostly flat, and a value's bytes under it.
fn flat_avro_case() -> impl Strategy<Value = (Value, Vec<u8>)> {
    type Case = (Value, Vec<u8>);
    let long = prop_oneof![-2..3i64, any::<i64>()];
    let single = prop_oneof![Just(0.1), -9.0..9.0f32, prop::num::f32::ANY];
    let value = prop_oneof![
        4 => FLAT_TEXT.prop_map(|text| (json!("string"), avro_text(&text))),
        2 => long.prop_map(|number| (json!(["null", "long"]), [avro_long(1), avro_long(number)].concat())),
        2 => single.prop_map(|number| (json!("float"), number.to_le_bytes().into())),
        1 => prop::num::f64::ANY.prop_map(|number| (json!("double"), number.to_le_bytes().into())),
        3 => avro_case().prop_map(|(schema, bytes, _)| (schema, bytes)),
    ];
    let record = |fields: Vec<(String, Case)>| {
        let types = Value::from_iter(fields.iter().map(|(name, (of_type, _))| json!({"name": name, "type": of_type})));
        let bytes = fields.into_iter().flat_map(|(_, (_, bytes))| bytes).collect();
        (json!({"type": "record", "name": "R", "fields": types}), bytes)
    };
    let fields = |names: &'static str| prop::collection::vec((names, value.clone()), 0..4);
    let map = (FLAT_TEXT, value.clone()).prop_map(|(key, (of_type, bytes))| {
        (json!({"type": "map", "values": of_type}), [avro_long(1), avro_text(&key), bytes, vec![0]].concat())
    });
    let x = prop::option::of(prop_oneof![3 => fields("[a-d]|[a-d]|[e-z]{1,20}|y").prop_map(record), 1 => map]);
    let all = (fields("[a-d]|[a-d]|[e-z]{1,20}|weight|ts"), x).prop_map(|(mut all, x)| {
        all.extend(x.map(|x| ("x".into(), x)));
        all.push(("y".into(), (json!("boolean"), vec![1])));
        all
    });
    all.prop_shuffle().prop_map(record)
}

const FLAT_PROTO: &str = r#"syntax = "proto3"; import "google/protobuf/timestamp.proto";
    message Event { X x = 1; bool y = 2; google.protobuf.Timestamp ts = 3; optional uint64 d = 4; optional string e = 5; }
    message X { uint64 a = 1; optional string b = 2; string c = 3; float f = 4; K k = 5; bytes g = 6; X inner = 7; }
    enum K { NONE = 0; SOME = 1; }"#;

/// An `Event` whose fields come in any order, and some of them twice.
fn flat_proto_case() -> impl Strategy<Value = Vec<u8>> {
    let whole = || prop_oneof![4 => 0..3u64, 1 => any::<u64>()];
    let of_x = prop_oneof![
        4 => (prop::sample::select(vec![1, 5]), whole()).prop_map(|(field, value)| number_field(field, value)),
        6 => (prop::sample::select(vec![2, 3, 6]), FLAT_TEXT).prop_map(|(field, text)| proto_bytes(field, text)),
        2 => (-9.0..9.0f32).prop_map(|number| [&[4 << 3 | 5][..], &number.to_le_bytes()].concat()),
        1 => Just(proto_bytes(7, [])),
    ];
    let field = prop_oneof![
        prop::collection::vec(of_x, 0..3).prop_map(|fields| proto_bytes(1, fields.concat())),
        (prop::sample::select(vec![2, 4]), whole()).prop_map(|(field, value)| number_field(field, value)),
        whole().prop_map(|seconds| proto_bytes(3, number_field(1, seconds))),
        FLAT_TEXT.prop_map(|text| proto_bytes(5, text)),
    ];
    prop::collection::vec(field, 0..4).prop_map(|fields| [vec![0], fields.concat()].concat())
}

#[test]
fn a_message_gives_just_the_event_that_its_json_does() {
    let (builders, proto) = (builders(), proto(FLAT_PROTO));
    let taken = std::cell::RefCell::new([0; 2]);
    let check = |((schema, of_avro), of_proto, place, byte): ((Value, Vec<u8>), Vec<u8>, f64, Option<u8>)| {
        for (format, (schema, bytes)) in [(&avro(&schema), of_avro), (&proto, of_proto)].into_iter().enumerate() {
            taken.borrow_mut()[format] += short_cuts(schema, &bytes, &builders);
            short_cuts(schema, &damaged(bytes, place, byte), &builders);
        }
        Ok(())
    };
    let cases = (flat_avro_case(), flat_proto_case(), 0.0..1.0, any::<Option<u8>>());
    proptest::test_runner::TestRunner::new(testing::seeded(3000)).run(&cases, check).unwrap();
    assert!(taken.borrow().iter().all(|count| (2000..8500).contains(count)), "{taken:?}");
}

#[test]
fn the_short_cut_takes_no_message_that_is_too_long_as_json() {
    let fields = json!([{"name": "y", "type": "boolean"}, {"name": "c", "type": "string"}]);
    let schema = avro(&json!({"type": "record", "name": "R", "fields": fields}));
    let message = |length: usize| [vec![1], avro_text(&"\u{1}".repeat(length))].concat();
    let [_, ignoring, _] = builders();
    assert_eq!(short_cuts(&schema, &message(500_000), std::slice::from_ref(&ignoring)), 1);
    assert_eq!(read(&schema, &message(700_000)).unwrap_err().reason, Reason::TooLarge);
    assert_eq!(short_cuts(&schema, &message(700_000), &[ignoring]), 0);
}

#[test]
fn a_protobuf_x_that_is_empty_leaves_the_other_fields_out_as_in_json() {
    let spec = Spec::new(testing::settings("")).unwrap();
    for of_x in ["map<string, string>", "repeated double"] {
        let text = format!(r#"syntax = "proto3"; message M {{ {of_x} x = 1; int32 y = 2; string request = 3; }}"#);
        let schema = proto(&text);
        let bytes = [vec![0], number_field(2, 1), proto_bytes(3, "r1")].concat();
        let events = testing::events(&spec, &[read(&schema, &bytes).unwrap().to_string()]);
        assert!(events.get(0).features.is_empty(), "{of_x}");
        both_ways::compare(&schema, &bytes, &spec.event_builder());
    }
}
