//! `serve` on the same backlog in Apache Kafka as JSON, as Avro and as Protobuf, with their schemas from a registry.

use serde_json::{Map, Value, json};

use crate::{
    drain::served,
    measure::median,
    support::{Node, Registry, Topic, open_bandit, wire::*},
};

const PART: usize = 50_000;
const MESSAGES: usize = 60 * PART;

pub fn run() {
    let events = open_bandit(PART);
    let trees = Vec::from_iter(events.iter().map(|event| event.parse::<Value>().unwrap()));
    let first = trees[0]["x"].as_object().unwrap();
    let [avro, proto] = [avro_schema(first), proto_schema(first)];
    let registry =
        Registry::start(None, move |path, _| Some((200, if path.ends_with('1') { &avro } else { &proto }.to_string())));

    let node = Node::running();
    let parts = [
        events.iter().map(|event| event.clone().into_bytes()).collect(),
        Vec::from_iter(trees.iter().map(as_avro)),
        trees.iter().map(as_proto).collect(),
    ];
    let topics = parts.map(|part| {
        let topic = Topic::planned_on(Some(node.brokers()), 4);
        topic.create();
        (0..MESSAGES / PART).for_each(|_| topic.publish(&part));
        topic
    });
    let flag = registry.flag();
    let times = [(); 5].map(|()| {
        [(0, &[][..]), (1, &[&*flag]), (2, &[&*flag])].map(|(at, flags)| served(&topics[at], MESSAGES, flags))
    });
    for (at, format) in ["JSON", "Avro", "Protobuf"].into_iter().enumerate() {
        let rate = MESSAGES as f64 / median(times.map(|turn| turn[at]));
        println!(
            "  {format}: {rate:.0} records a second, {:.0}% of JSON's",
            median(times.map(|turn| 100.0 * turn[0] / turn[at]))
        );
    }
}

/// Each feature is a string or a number.
fn avro_schema(x: &Map<String, Value>) -> Value {
    let field = |(name, value): (&String, &Value)| json!({"name": name, "type": if value.is_string() { "string" } else { "double" }});
    let x = json!({"type": "record", "name": "X", "fields": Value::from_iter(x.iter().map(field))});
    let fields = json!([{"name": "x", "type": x}, {"name": "y", "type": "int"}, {"name": "ts", "type": "long"}]);
    json!({"schema": json!({"type": "record", "name": "Event", "fields": fields}).to_string()})
}

fn proto_schema(x: &Map<String, Value>) -> Value {
    let field = |((name, value), number): ((&String, &Value), u64)| {
        format!("{} {name} = {number};", if value.is_string() { "string" } else { "double" })
    };
    let fields = String::from_iter(x.iter().zip(1..).map(field));
    let text = format!(
        r#"syntax = "proto3"; message Event {{ X x = 1; int32 y = 2; int64 ts = 3; }} message X {{ {fields} }}"#
    );
    json!({"schema": text, "schemaType": "PROTOBUF"})
}

fn as_avro(event: &Value) -> Vec<u8> {
    let field = |value: &Value| value.as_str().map_or_else(|| value.as_f64().unwrap().to_le_bytes().into(), avro_text);
    let x = event["x"].as_object().unwrap().values().flat_map(field).collect();
    framed(1, &[x, avro_long(event["y"].as_i64().unwrap()), avro_long(event["ts"].as_i64().unwrap())])
}

fn as_proto(event: &Value) -> Vec<u8> {
    let field = |(value, number): (&Value, u64)| match value.as_str() {
        Some(text) => proto_bytes(number, text),
        None => [varint(number << 3 | 1), value.as_f64().unwrap().to_le_bytes().into()].concat(),
    };
    let x = Vec::from_iter(event["x"].as_object().unwrap().values().zip(1..).flat_map(field));
    let [y, ts] = ["y", "ts"].map(|name| event[name].as_u64().unwrap());
    framed(2, &[vec![0], proto_bytes(1, x), proto_number(2, y), proto_number(3, ts)])
}
