//! The same events in other shapes, beside flat JSON: `fit` under the settings that `init` writes, and `serve` on a
//! backlog in Apache Kafka as nested JSON, Avro and Protobuf, with their schemas from a registry.

use serde_json::{Map, Value, json};

use crate::{
    drain::served,
    measure::{median, usage},
    support::{Node, Registry, Scratch, Topic, open_bandit, wire::*},
};

const PART: usize = 50_000;
const MESSAGES: usize = 60 * PART;
/// What `init` advises for a number that may be a code.
const CODES: &str = r#"--set=input.categorical=["position"]"#;

pub fn run() {
    let events = open_bandit(PART);
    under_settings_of_init(&events);

    let flat = Vec::from_iter(events.iter().map(|event| event.parse::<Value>().unwrap()));
    let nested = Vec::from_iter(flat.iter().map(nested));
    let schemas = [&flat[0], &nested[0]].map(|event| {
        let proto = format!(r#"syntax = "proto3"; {}"#, proto_type("Event", event));
        [json!({"schema": avro_type("Event", event).to_string()}), json!({"schema": proto, "schemaType": "PROTOBUF"})]
    });
    let registry = Registry::start(None, move |path, _| {
        let id: usize = path.split('?').next()?.rsplit('/').next()?.parse().ok()?;
        Some((200, schemas.as_flattened()[id - 1].to_string()))
    });
    let flags = [registry.flag()];

    let node = Node::running();
    let mut cases = Vec::new();
    for (shape, trees, id) in [("flat", &flat, 1), ("nested", &nested, 3)] {
        for format in ["JSON", "Avro", "Protobuf"] {
            let part = Vec::from_iter(trees.iter().map(|event| match format {
                "JSON" => event.to_string().into_bytes(),
                "Avro" => framed(id, &[as_avro(event)]),
                _ => framed(id + 1, &[vec![0], as_proto(event)]),
            }));
            let topic = Topic::planned_on(Some(node.brokers()), 4);
            topic.create();
            (0..MESSAGES / PART).for_each(|_| topic.publish(&part));
            cases.push((format!("{shape} {format}"), topic, (format != "JSON").then_some(&*flags[0])));
        }
    }
    let turn = |()| Vec::from_iter(cases.iter().map(|(_, topic, flag)| served(topic, MESSAGES, flag.as_slice())));
    let times = [(); 5].map(turn);
    for (at, (name, ..)) in cases.iter().enumerate() {
        let rate = MESSAGES as f64 / median(times.iter().map(|turn| turn[at]));
        let share = median(times.iter().map(|turn| 100.0 * turn[0] / turn[at]));
        println!("  {name}: {rate:.0} records a second, {share:.0}% of flat JSON's");
    }
}

/// The events get an id to ignore, and their positions become numbers, which are categories.
fn under_settings_of_init(events: &[String]) {
    let scratch = Scratch::new();
    let with_id = |(event, id): (&String, u64)| {
        let mut event: Value = event.parse().unwrap();
        event["x"]["position"] = event["x"]["position"].as_str().unwrap().parse().unwrap();
        event["x"]["request"] = format!("{:016x}", id.wrapping_mul(0x9e37_79b9_7f4a_7c15)).into();
        format!("{event}\n")
    };
    let with_ids = String::from_iter(events.iter().zip(0..).map(with_id));
    scratch.write("sample", &with_ids);
    scratch.write("settings.toml", scratch.run(&["init", "sample"]).out);
    scratch.write("listed", with_ids.repeat(MESSAGES / PART));
    scratch.write("flat", (events.join("\n") + "\n").repeat(MESSAGES / PART));
    let seconds = |arguments: &[&str]| usage(scratch.command(&["fit", "--json"]).args(arguments)).seconds;
    let share =
        median([(); 5].map(|()| 100.0 * seconds(&["flat"]) / seconds(&["listed", "--config=settings.toml", CODES])));
    println!("  fit under the settings of init: {share:.0}% of the flat rate");
}

/// With no `x`, and the features two and three objects deep.
fn nested(event: &Value) -> Value {
    let (user, ad): (Map<_, _>, Map<_, _>) =
        event["x"].as_object().unwrap().clone().into_iter().partition(|(name, _)| name.starts_with("user"));
    json!({"ad": ad, "visit": {"user": user}, "y": event["y"], "ts": event["ts"]})
}

/// Each value is an object, a string or a whole number.
fn avro_type(name: &str, value: &Value) -> Value {
    match value {
        Value::Object(fields) => {
            let fields = fields.iter().map(|(name, value)| json!({"name": name, "type": avro_type(name, value)}));
            json!({"type": "record", "name": name, "fields": Value::from_iter(fields)})
        }
        Value::String(_) => json!("string"),
        _ => json!("long"),
    }
}

fn proto_type(name: &str, object: &Value) -> String {
    let field = |((name, value), number): ((&String, &Value), u64)| match value {
        Value::Object(_) => format!("{} Of_{name} {name} = {number};", proto_type(&format!("Of_{name}"), value)),
        Value::String(_) => format!("string {name} = {number};"),
        _ => format!("int64 {name} = {number};"),
    };
    format!("message {name} {{ {} }}", String::from_iter(object.as_object().unwrap().iter().zip(1..).map(field)))
}

fn as_avro(value: &Value) -> Vec<u8> {
    match value {
        Value::Object(fields) => fields.values().flat_map(as_avro).collect(),
        Value::String(text) => avro_text(text),
        _ => avro_long(value.as_i64().unwrap()),
    }
}

fn as_proto(object: &Value) -> Vec<u8> {
    let field = |(value, number): (&Value, u64)| match value {
        Value::Object(_) => proto_bytes(number, as_proto(value)),
        Value::String(text) => proto_bytes(number, text),
        _ => proto_number(number, value.as_u64().unwrap()),
    };
    object.as_object().unwrap().values().zip(1..).flat_map(field).collect()
}
