//! Samples, and the settings that they give.

use serde_json::{Value, json};

use super::*;
use crate::{
    config::Config,
    input::{
        decode::{Attached, JsonParser},
        event::{Builder, Context, Events, Purpose},
        survey::Survey,
    },
};

/// Makes a message from its index and a click, which comes in about a third of them.
type Message = fn(u64, bool) -> Value;

/// The settings without their comments and tables, or the error.
fn proposed(message: Message) -> String {
    let proposal = propose(&Config::default(), json!({}), &mut Vec::new(), false, |_, input| {
        let (mut parser, mut events) = (JsonParser::new(Builder::for_survey(input)?), Events::default());
        for text in (0..1000).map(|at| message(at, at * at % 101 < 33).to_string()) {
            let context = Context::undated(Purpose::Predict);
            parser.parse_all(text.as_bytes(), &Attached::default(), context, &mut events, |one| assert!(one.is_ok()));
        }
        let mut survey = Survey::default();
        survey.add(&events);
        Ok(survey)
    });
    let text = proposal.unwrap_or_else(|error| error.to_string());
    let lines = text.lines().filter(|line| !line.starts_with('[')).filter_map(|line| line.split('#').next());
    Vec::from_iter(lines.flat_map(str::split_whitespace)).join(" ").replace('"', "'").replace(", ]", " ]")
}

#[test]
fn each_kind_of_field_gets_its_setting() {
    let cases: [(Message, &str); 11] = [
        (|at, y| json!({"y": y, "slot": at % 3, "size": (at % 9).to_string(), "zip": format!("{:05}", at % 40)}), ""),
        (|at, y| json!({"y": y, "user_id": at % 40, "has_id": at % 2}), "categorical = [ 'user_id' ]"),
        (
            |at, y| json!({"y": y, "shop": 5000 + at % 7 * 900, "cents": 5000 + at % 7 * 900}),
            "categorical = [ 'shop' ]",
        ),
        (
            |at, y| json!({"y": y, "age": (at % 40).to_string(), "version": format!("2.{}", at % 9)}),
            "numeric = [ 'age' ]",
        ),
        (|at, y| json!({"y": y, "bid": if at == 700 { json!("2") } else { json!(at % 3) }}), "numeric = [ 'bid' ]"),
        (|at, y| json!({"y": y, "row": at, "same": 1, "uuid": format!("u{at}")}), "ignore = [ 'row', 'same', 'uuid' ]"),
        (|_, y| json!({"y": y, "kind": if y { "click" } else { "view" }}), "ignore = [ 'kind' ]"),
        (|at, y| json!({"y": y, "sent": 1_700_000_000 + at}), "time = 'sent'"),
        (|at, y| json!({"y": y, "weight": 50 + at % 40}), "weight = ''"),
        (|at, y| json!({"y": y, "p": json!({"a": at % 3}).to_string()}), "json = [ 'p' ]"),
        (|at, y| json!({"y": y, "p": [{"k": "a", "v": at % 3}, {"k": "b", "v": at % 2}]}), "pairs = [ 'p' ]"),
    ];
    for (message, expected) in cases {
        assert_eq!(proposed(message).replace("label = 'y'", "").trim(), expected);
    }
}

#[test]
fn each_kind_of_label_gets_its_settings() {
    let cases: [(Message, &str); 7] = [
        (|_, y| json!({"y": if y { "Bought: success" } else { "left" }}), "label = 'y' positive = ['Bought: success']"),
        (|_, y| json!({"clicked": y.then_some(1)}), "default_label = 0 label = 'clicked'"),
        (|at, _| json!({"y": at % 5}), "family = 'poisson' label = 'y'"),
        (|at, _| json!({"y": at as f64 / 7.0}), "family = 'gaussian' label = 'y'"),
        (|_, y| json!({"b": [{"clicked": y}, {"clicked": !y}]}), "events = 'b' label = 'clicked'"),
        (
            |at, _| json!({"e": if at % 4 == 3 { "click" } else { "view" }, "id": format!("i{}", at - at % 4 / 3)}),
            "click = { 'e' = 'click' } impression = { 'e' = 'view' } key = 'id' window = '10m' ignore = [ 'e' ]",
        ),
        (
            |at, y| json!({"won": y, "click": at % 2}),
            "input.label: must name the field to forecast; it may be 'click', 'won'",
        ),
    ];
    for (message, expected) in cases {
        assert_eq!(proposed(message), expected);
    }
}
