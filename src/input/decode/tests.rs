//! JSON messages through the decoder and the builder together.

use super::*;
use crate::{
    family::FamilyName,
    input::event::{
        Builder, Built, Context, Events, InputSettings, Purpose, Reason, Rejection, Response, Sightings,
        TransformSettings,
    },
};

type Parsed = (Vec<(String, f64)>, Response);

fn parse_with(settings: &InputSettings, message: impl AsRef<[u8]>) -> Result<Parsed, Rejection> {
    parse_under(settings, &TransformSettings::default(), message)
}

fn transformed(toml: &str, message: &str) -> Result<Vec<(String, f64)>, Rejection> {
    let settings = crate::testing::settings(toml);
    parse_under(&settings.input, &settings.transform, message).map(|parsed| parsed.0)
}

fn parser(settings: &InputSettings, transform: &TransformSettings) -> JsonParser {
    JsonParser::new(
        Builder::new(settings, transform, &Default::default(), FamilyName::Logistic.family(1.0, 1.0), 2, None).unwrap(),
    )
}

fn parse_under(
    settings: &InputSettings,
    transform: &TransformSettings,
    message: impl AsRef<[u8]>,
) -> Result<Parsed, Rejection> {
    let mut events = Events::default();
    let parsed = parser(settings, transform).parse(message.as_ref(), Context::undated(Purpose::Learn), &mut events);
    if parsed.is_err() && *settings == InputSettings::default() && *transform == TransformSettings::default() {
        assert_eq!(format!("{events:?}"), format!("{:?}", Events::default()));
    }
    parsed?;
    let event = events.iter().next().unwrap();
    Ok((event.features.iter().map(|f| (event.name(f).text().to_owned(), f.value)).collect(), event.response))
}

fn parse(message: impl AsRef<[u8]>) -> Result<Parsed, Rejection> {
    parse_with(&InputSettings::default(), message)
}

fn named(features: &[(&str, f64)]) -> Vec<(String, f64)> {
    features.iter().map(|&(name, value)| (name.to_owned(), value)).collect()
}

#[test]
fn every_json_type_gives_its_documented_features() {
    let (features, _) = parse(
        r#"{"x": {"price": 3.5, "site": "n\u00e9ws", "tags": ["a", "b"], "new": true, "old": false,
            "user": {"age": 31, "home": {"city": "Oslo"}}, "none": null, "v": [2, null, -1]}, "y": 1}"#,
    )
    .unwrap();
    let expected = [
        ("price", 3.5),
        ("site=néws", 1.0),
        ("tags=a", 1.0),
        ("tags=b", 1.0),
        ("new", 1.0),
        ("old", 0.0),
        ("user.age", 31.0),
        ("user.home.city=Oslo", 1.0),
        ("v.0", 2.0),
        ("v.2", -1.0),
    ];
    assert_eq!(features, named(&expected));
}

#[test]
fn a_list_as_x_is_numbered() {
    let (features, response) = parse(r#"{"x": [0.2, -1.3], "y": 0, "weight": 10, "ts": 1574553617004}"#).unwrap();
    assert_eq!(features, named(&[("x0", 0.2), ("x1", -1.3)]));
    assert_eq!(
        response,
        Response { label: 0.0, weight: 10.0, offset: 0.0, trials: 1.0, time: Some(1574553617004.0), choice: None }
    );
}

#[test]
fn without_x_all_but_the_reserved_fields_are_features() {
    let message = r#"{"site": "a", "y": true, "offset": 0.5, "exposure": 2, "ts": "2026-01-01T00:00:00Z", "n": 2}"#;
    let (features, response) = parse(message).unwrap();
    assert_eq!(features, named(&[("site=a", 1.0), ("n", 2.0)]));
    assert_eq!(
        response,
        Response {
            label: 1.0,
            weight: 1.0,
            offset: 0.5 + 2f64.ln(),
            trials: 1.0,
            time: Some(1767225600000.0),
            choice: None
        }
    );
}

#[test]
fn with_x_other_fields_are_passed_over_wherever_they_stand() {
    let (features, _) = parse(r#"{"id": 1e30, "log": [{"a": 1}], "x": {"a": 1}, "y": 1, "z": [[1]]}"#).unwrap();
    assert_eq!(features, named(&[("a", 1.0)]));
}

#[test]
fn binary_labels_come_in_many_spellings() {
    for (spellings, label) in [
        (["1", "1.0", "true", r#""1""#, r#""True""#, r#""+1""#], 1.0),
        (["0", "-1", "false", r#""-1""#, r#""false""#, "0.0"], 0.0),
    ] {
        for y in spellings {
            assert_eq!(parse(format!(r#"{{"y": {y}}}"#)).unwrap().1.label, label, "{y}");
        }
    }
}

#[test]
fn a_pointer_finds_the_label_and_keeps_it_out_of_the_features() {
    for (label, message, features) in [
        ("/action/clicked", r#"{"action": {"clicked": true, "kind": "tap"}}"#, &[("action.kind=tap", 1.0)]),
        ("/action/clicked", r#"{"x": {"a": 1}, "action": {"kind": "tap", "clicked": 1}}"#, &[("a", 1.0)]),
        ("/x/a~1b", r#"{"x": {"a/b": 1, "c": 1}}"#, &[("c", 1.0)]),
        ("/x/0", r#"{"x": [1, 5]}"#, &[("x1", 5.0)]),
        ("weight", r#"{"weight": 1, "y": 7}"#, &[("y", 7.0)]),
    ] {
        let settings = InputSettings { label: label.into(), ..InputSettings::default() };
        let (found, response) = parse_with(&settings, message).unwrap();
        assert_eq!((found, response.label), (named(features), 1.0), "{message}");
    }
}

#[test]
fn ids_become_categories_and_ignored_fields_vanish() {
    let settings = InputSettings {
        categorical: vec!["ad".into(), "user.id".into(), "seen".into(), "x1".into()],
        ignore: vec!["trace".into(), "user.name".into(), "x0".into()],
        ..InputSettings::default()
    };
    let message = r#"{"ad": 7.0, "user": {"id": 18446744073709551615, "name": "n"}, "seen": [3],
        "trace": {"hops": [{}]}, "y": 0}"#;
    let expected = [("ad=7", 1.0), ("user.id=18446744073709551615", 1.0), ("seen=3", 1.0)];
    assert_eq!(parse_with(&settings, message).unwrap().0, named(&expected));
    let dense = parse_with(&settings, r#"{"x": [4, 5, 6], "y": 0}"#).unwrap().0;
    assert_eq!(dense, named(&[("x1=5", 1.0), ("x2", 6.0)]));
}

#[test]
fn bad_messages_get_a_reason_and_a_cause() {
    let long_name = format!(r#"{{"a": "{}", "y": 1}}"#, "n".repeat(5000));
    let many = format!(r#"{{"x": [{}1], "y": 1}}"#, "1,".repeat(100_000));
    let deep = format!(r#"{}1{}"#, r#"{"a":"#.repeat(200), "}".repeat(200));
    let cases: &[(&[u8], Reason, &str)] = &[
        (b" ", Reason::Empty, "empty"),
        (b"not json", Reason::Malformed, "JSON object"),
        (b"\xff\xfe\xfd", Reason::Malformed, "UTF-8"),
        (br#"{"x": {"a": 1}, "y": 1} {}"#, Reason::Malformed, "trailing"),
        (br#"{"x": {"a": 1e999}, "y": 1}"#, Reason::Malformed, "out of range"),
        (deep.as_bytes(), Reason::TooLarge, "nested"),
        (br#"{"x": {"a": 1}}"#, Reason::MissingLabel, "\"y\""),
        (br#"{"x": {"a": 1}, "y": 7}"#, Reason::BadLabel, "is 7"),
        (br#"{"y": "NaN"}"#, Reason::BadLabel, "NaN"),
        (br#"{"y": [1]}"#, Reason::BadLabel, "a list"),
        (br#"{"x": "a", "y": 1}"#, Reason::BadFeature, "input.features = \"\""),
        (br#"{"x": ["a"], "y": 1}"#, Reason::BadFeature, "list of numbers"),
        (br#"{"id": 1e16, "y": 1}"#, Reason::BadFeature, "input.categorical"),
        (br#"{"(intercept)": 2, "y": 1}"#, Reason::BadFeature, "intercept"),
        (br#"{"a": 1, "y": 1, "weight": -1}"#, Reason::BadField, "weight is -1"),
        (br#"{"y": 0.3}"#, Reason::BadLabel, "a rate needs a weight"),
        (b"{\"a\": \"caf\xe9\", \"y\": 1}", Reason::Malformed, "UTF-8"),
        (br#"{"y": 1, "exposure": -1}"#, Reason::BadField, "exposure"),
        (br#"{"y": 1, "offset": "inf"}"#, Reason::BadField, "offset"),
        (long_name.as_bytes(), Reason::TooLarge, "4,096"),
        (many.as_bytes(), Reason::TooLarge, "100,000"),
    ];
    for (message, reason, cause) in cases {
        let rejection = parse(message).unwrap_err();
        assert_eq!(rejection.reason, *reason, "{rejection}");
        assert!(rejection.message.contains(cause), "{rejection}");
    }
}

#[test]
fn reasons_have_one_name_in_metrics_and_checkpoints() {
    for reason in Reason::ALL {
        assert_eq!(serde_json::to_value(reason).unwrap(), reason.name());
    }
}

#[test]
fn each_transform_gives_its_documented_features() {
    let ln = 4f64.ln();
    for (toml, x, expected) in [
        (
            "input.fields = ['a', 'b.c']",
            r#"{"a": {"z": 1}, "b": {"c": 2, "d": 3}, "e": [[]]}"#,
            &[("a.z", 1.0), ("b.c", 2.0)][..],
        ),
        (
            "transform = {log1p = ['a', 'b'], center = {b = 1}, scale = {b = 2}}",
            r#"{"a": -3, "b": 3}"#,
            &[("a", -ln), ("b", (ln - 1.0) / 2.0)],
        ),
        (
            "transform.buckets = {a = [0, 2.5], b = [1]}",
            r#"{"a": 0, "b": 0, "c": 1}"#,
            &[("a=[0,2.5)", 1.0), ("b=[-inf,1)", 1.0), ("c", 1.0)],
        ),
        (
            "transform.crosses = [['a', 'b']]",
            r#"{"a": ["p", "q"], "b": 2}"#,
            &[("a=p", 1.0), ("a=q", 1.0), ("b", 2.0), ("a*b=p", 2.0), ("a*b=q", 2.0)],
        ),
        (
            "transform = {hour = ['t'], weekday = ['t']}",
            r#"{"t": "2026-01-01T01:30:00+09:00"}"#,
            &[("t.hour=16", 1.0), ("t.weekday=Wed", 1.0)],
        ),
        ("transform.hour = ['t', 'ts']", r#"{"t": 1574600000000}"#, &[("t.hour=12", 1.0)]),
        ("transform.unit_norm = true", "[3, 0, -4]", &[("x0", 0.6), ("x1", 0.0), ("x2", -0.8)]),
    ] {
        assert_eq!(transformed(toml, &format!(r#"{{"x": {x}, "y": 1}}"#)).unwrap(), named(expected), "{toml}");
    }
}

#[test]
fn a_transform_refuses_what_it_cannot_use() {
    let long_list = format!("{:?}", vec!["a"; 400]);
    for (toml, value, cause) in [
        ("transform.hour = ['a']", "1574", "no time after"),
        ("transform.hour = ['ts']", r#"1, "ts": "yesterday""#, "must be a time"),
        ("transform.hour = ['a']", "\"noon\"", "must be a time"),
        ("transform.crosses = [['a', 'a']]", "1e9", "once transformed"),
        ("transform.crosses = [['a', 'a']]", &long_list, "100,000 features"),
    ] {
        let refusal = transformed(toml, &format!(r#"{{"a": {value}, "y": 1}}"#)).unwrap_err();
        assert!(refusal.message.contains(cause), "{refusal}");
    }
}

#[test]
fn confluents_prefix_is_passed_over_and_binary_formats_are_named() {
    assert_eq!(parse(b"\0\0\0\x01\xa7{\"a\": 2, \"y\": 1}").unwrap().0, named(&[("a", 2.0)]));
    for binary in [
        &b"\0\0\0\0\x07\x08news\x02"[..],
        b"\0\0\0\0\x07\0\n\x04news",
        b"\n\x04news\x10\x01",
        b"Obj\x01\x04avro.schema",
    ] {
        let rejection = parse(binary).unwrap_err();
        assert!(rejection.reason == Reason::UnsupportedFormat && rejection.message.contains("Avro"), "{rejection}");
    }
}

#[test]
fn each_limit_is_where_the_manual_says() {
    let nested = |depth| format!(r#"{{"y":1,"x":{}1{}}}"#, r#"{"a":"#.repeat(depth), "}".repeat(depth));
    let wide = |count: usize| format!(r#"{{"y":1,"x":[{}1]}}"#, "1,".repeat(count - 1));
    let long_name = |bytes| format!(r#"{{"y":1,"{}":1}}"#, "n".repeat(bytes));
    let long = |bytes: usize| format!(r#"{{"y":1}}{}"#, " ".repeat(bytes - 7));
    for (make, most) in
        [(&nested as &dyn Fn(usize) -> String, 126), (&wide, 100_000), (&long_name, 4096), (&long, 4 << 20)]
    {
        assert!(parse(make(most)).is_ok());
        assert_eq!(parse(make(most + 1)).unwrap_err().reason, Reason::TooLarge);
    }
    for field in [
        r#""a": NaN"#,
        r#""a": -Infinity"#,
        r#""a": 1e999"#,
        r#""a": 1.1e15"#,
        r#""weight": "NaN""#,
        r#""weight": -1"#,
        r#""offset": "inf""#,
    ] {
        assert!(parse(format!(r#"{{"y": 1, {field}}}"#)).is_err(), "{field}");
    }
}

#[test]
fn a_field_listed_as_numeric_takes_numbers_in_quotes() {
    let settings = InputSettings { numeric: vec!["a".into()], ..InputSettings::default() };
    assert_eq!(
        parse_with(&settings, r#"{"a": " 3.5", "b": "2", "y": 1}"#).unwrap().0,
        named(&[("a", 3.5), ("b=2", 1.0)])
    );
    assert!(parse_with(&settings, r#"{"a": "inf", "y": 1}"#).unwrap_err().message.contains("input.numeric"));
}

#[test]
fn each_role_can_be_moved_or_turned_off() {
    let message = r#"{"x": 3, "weight": 80, "ts": 1.7e12, "offset": 9, "m": {"w": 2, "at": 1.6e12, "f": {"a": 1}, "é": 5}, "y": 1}"#;
    let of_m = [("m.w", 2.0), ("m.at", 1.6e12), ("m.f.a", 1.0), ("m.é", 5.0)];
    for (toml, features, (weight, offset, time)) in [
        ("", [&[("x", 3.0)], &of_m[..]].concat(), (80.0, 9.0, Some(1.7e12))),
        (
            "weight = ''\ntime = ''\nignore = ['m', 'offset', 'x']",
            vec![("weight", 80.0), ("ts", 1.7e12)],
            (1.0, 0.0, None),
        ),
        ("fields = ['weight']", vec![("weight", 80.0)], (1.0, 0.0, Some(1.7e12))),
        ("fields = ['x']\noffset = 'offset'", vec![("x", 3.0)], (1.0, 9.0, Some(1.7e12))),
        ("weight = 'm.w'\ntime = '/m/at'\nfeatures = 'm.f'", vec![("a", 1.0)], (2.0, 9.0, Some(1.6e12))),
        ("offset = 'weight'\nfields = ['offset']", vec![("offset", 9.0)], (1.0, 80.0, Some(1.7e12))),
    ] {
        let (found, response) =
            parse_with(&crate::testing::settings(&format!("[input]\n{toml}")).input, message).unwrap();
        assert_eq!(
            (found, response.weight, response.offset, response.time),
            (named(&features), weight, offset, time),
            "{toml}"
        );
    }
}

#[test]
fn times_are_read_as_people_write_them_and_one_that_nothing_uses_refuses_no_event() {
    let time_of = |ts: &str| parse(format!(r#"{{"y": 1, "ts": {ts}}}"#)).unwrap().1.time;
    for ts in [
        "1704164645",
        "1704164645.0",
        "20240102030405",
        "1704164645000",
        "1704164645000000",
        "1704164645000000000",
        r#""1704164645""#,
        r#""2024-01-02T03:04:05Z""#,
        r#""2024-01-02 03:04:05""#,
        r#""2024-01-02T03:04:05.000""#,
        r#""2024/01/02 03:04:05 UTC""#,
        r#""2024-01-02 04:04:05 +0100""#,
        r#""2024-01-01 22:04:05-05""#,
    ] {
        assert_eq!(time_of(ts), Some(1_704_164_645_000.0), "{ts}");
    }
    assert_eq!(time_of(r#""2024-01-02""#), Some(1_704_153_600_000.0));
    for ts in [r#""yesterday""#, r#""02/01/2024""#, r#""2024-01-02T03:04:05[Asia/Tokyo]""#, "true", "[1]"] {
        assert_eq!(time_of(ts), None, "{ts}");
    }
}

#[test]
fn a_repeated_key_has_its_last_value() {
    for (message, features) in [
        (r#"{"a": 1, "a": 2, "y": 1}"#, &[("a", 2.0)][..]),
        (r#"{"x": {"a long name": "p", "a long name": "q"}, "y": 0, "y": 1}"#, &[("a long name=q", 1.0)]),
        (r#"{"a": 1, "b": 2, "a": null, "y": 1}"#, &[("b", 2.0)]),
        (r#"{"u": {"a": 1, "b": 1}, "u": {"a": 2}, "y": 1}"#, &[("u.a", 2.0)]),
        (r#"{"t": ["p"], "\u0074": ["q", "q"], "y": 1}"#, &[("t=q", 1.0), ("t=q", 1.0)]),
        (r#"{"u.a": 1, "u": {"a": 2}, "u.a": 3, "y": 1}"#, &[("u.a", 2.0), ("u.a", 3.0)]),
        (r#"{"u": {"a": 1}, "a": 2, "y": 1}"#, &[("u.a", 1.0), ("a", 2.0)]),
    ] {
        let (found, response) = parse(message).unwrap();
        assert_eq!((found, response.label), (named(features), 1.0), "{message}");
    }
}

#[test]
fn a_string_that_is_cut_inside_an_emoji_is_kept() {
    for (text, kept) in [
        (&br"sale \ud83d"[..], "sale \u{fffd}"),
        (br"\ude00 \ud83d\ude00 \\ud83d \ud83d\n!", "\u{fffd} 😀 \\ud83d \u{fffd}\n!"),
        (b"sale \xf0\x9f\x98", "sale \u{fffd}"),
    ] {
        let (features, _) = parse([br#"{"t": ""#, text, br#"", "y": 1}"#].concat()).unwrap();
        assert_eq!(features, named(&[(&format!("t={kept}"), 1.0)]));
    }
}

/// Each outcome of a message: an event's label and features, "passed over", or a reason.
fn outcomes(toml: &str, message: &str, attached: &Attached) -> Vec<String> {
    let settings = crate::testing::settings(toml);
    let (mut events, mut outcomes) = (Events::default(), Vec::new());
    let context = Context::undated(Purpose::Learn);
    parser(&settings.input, &settings.transform)
        .parse_all(message.as_bytes(), attached, context, &mut events, |one| outcomes.push(one));
    let passed_over = outcomes.iter().filter(|outcome| matches!(outcome, Ok(Built::PassedOver))).count();
    assert_eq!(events.passed_over(), passed_over as u64, "{message}");
    let mut accepted = events.iter().map(|event| {
        let features =
            event.features.iter().map(|feature| format!(" {}:{}", event.name(feature).text(), feature.value));
        format!("{}{}", event.response.label, String::from_iter(features))
    });
    let told = |outcome: Result<Built, Rejection>| match outcome {
        Ok(Built::Event) => accepted.next().unwrap(),
        Ok(_) => "passed over".to_owned(),
        Err(rejection) => rejection.reason.name().to_owned(),
    };
    outcomes.into_iter().map(told).collect()
}

#[test]
fn each_shape_gives_its_documented_events() {
    let many = format!("[{}{{}}]", "{},".repeat(10_000));
    for (toml, message, expected) in [
        (
            "",
            r#"{"imp": [{"ad": "A", "bid": 2}, {"ad": "B", "size": [[3, 4]]}], "y": 1}"#,
            &["1 imp.ad=A:1 imp.bid:2 imp.ad=B:1 imp.size.0.0:3 imp.size.0.1:4"][..],
        ),
        ("input.label = 'seen.hit'", r#"{"seen": [{"a": 1}, {"hit": true}]}"#, &["1 seen.a:1"]),
        ("", r#"[{"a": 1, "y": 1}, {"y": 7}, {"y": "no"}]"#, &["1 a:1", "bad_label", "0"]),
        ("", "{\"y\": 1}\n\n{\"y\": \n{\"y\": 0}\n", &["1", "malformed", "0"]),
        ("", "{\n\"y\": 1\n}", &["1"]),
        ("", &many, &["too_large"]),
        ("input.events = 'a.batch'", r#"{"a": {"batch": [{"y": 1}, {"c": 2, "y": 0}]}, "c": 3}"#, &["1 c:3", "0 c:2"]),
        ("input.events = 'batch'", r#"{"c": 3, "y": 1}"#, &["1 c:3"]),
        ("input = {events = 'batch', default_label = 0}", r#"{"batch": [], "c": 3}"#, &["passed over"]),
        (
            "input.events = 'b'",
            r#"[{"b": null, "y": 1}, {"b": {}, "y": 1}, {"b": []}, {"b": {"c": 2}, "y": 1}, {"b": "", "y": 1}, {"b": 7, "y": 1}]"#,
            &["passed over", "passed over", "passed over", "1 c:2", "malformed", "malformed"],
        ),
        (
            "input.events = 'a.b'",
            r#"[{"a": null, "y": 1}, {"a": {}, "y": 1}, {"a": [], "y": 1}, {"a": [{"b": null}, {"b": [{}]}], "y": 0}]"#,
            &["passed over", "passed over", "passed over", "0"],
        ),
        ("input.events = 'b'", &many.replace("{}", r#"{"b": []}"#), &["too_large"]),
        (
            "input = {json = ['p', '/p/q', 't'], label = 'p.y'}",
            r#"{"p": "{\"q\": \"[2]\", \"y\": 1}", "t": "{no"}"#,
            &["1 p.q.0:2 t={no:1"],
        ),
        (
            "input.pairs = ['p']",
            r#"{"x": {"p": [{"value": 2, "Key": "a"}, ["b", "c"], {"name": "d", "value": {"intValue": "7"}}]}, "y": 1}"#,
            &["1 p.a:2 p.b=c:1 p.d:7"],
        ),
        (
            "input = {label = 'e', positive = 'click'}",
            r#"[{"e": "click"}, {"e": "view"}, {}]"#,
            &["1", "0", "missing_label"],
        ),
        (
            "input = {positive = 2, negative = [1], default_label = 0}",
            r#"[{"y": 2}, {"y": "1"}, {"y": 3}, {}]"#,
            &["1", "0", "bad_label", "0"],
        ),
        (
            "input.filter = {op = ['c', 'r'], 'a.b' = true}",
            r#"[{"op": "c", "a": {"b": true}, "y": 1}, {"op": "d", "a": {"b": true}}, {"op": "r", "big": 1e99}]"#,
            &["1 op=c:1 a.b:1", "passed over", "passed over"],
        ),
        (
            "input = {label = 'e', positive = 'a', filter = {e = ['a', 'b']}}",
            r#"[{"e": "a"}, {"e": "b"}, {"e": "c"}]"#,
            &["1", "0", "passed over"],
        ),
        (
            "input = {categorical = ['/x/u/id'], ignore = ['/u/n']}\ntransform.scale = {'/u/a' = 2}",
            r#"{"x": {"u": {"id": 7, "n": 1, "a": 8}}, "y": 1}"#,
            &["1 u.id=7:1 u.a:4"],
        ),
    ] {
        assert_eq!(outcomes(toml, message, &Attached::default()), expected, "{toml}");
    }
    let attached = Attached { key: Some("k1".into()), headers: Some(serde_json::json!({"hit": "1", "app": "web"})) };
    let toml = "input = {key = 'm.key', headers = '/h', label = 'h.hit'}";
    assert_eq!(outcomes(toml, r#"{"m": {"a": 1}}"#, &attached), ["1 h.app=web:1 m.a:1 m.key=k1:1"]);
}

fn any_json() -> impl proptest::strategy::Strategy<Value = serde_json::Value> {
    use proptest::prelude::*;
    use serde_json::Value;
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        (-1e15..1e15).prop_map(Value::from),
        ".{0,6}".prop_map(Value::from)
    ];
    leaf.prop_recursive(4, 40, 5, |inner| {
        let texts = prop::collection::vec(".{0,3}".prop_map(Value::from), 0..3).prop_map(Value::from);
        prop_oneof![texts, prop::collection::btree_map("[a-c.=é\"]{1,3}", inner, 0..5).prop_map(Value::from_iter)]
    })
}

/// The manual's table of features, on a tree.
fn flattened(path: &str, value: &serde_json::Value) -> Vec<(String, f64)> {
    use serde_json::Value::*;
    match value {
        Null => Vec::new(),
        Bool(truth) => vec![(path.into(), f64::from(*truth))],
        Number(number) => vec![(path.into(), number.as_f64().unwrap())],
        String(text) => vec![(format!("{path}={}", crate::input::spelling::unified(text)), 1.0)],
        Array(items) => items.iter().flat_map(|item| flattened(path, item)).collect(),
        Object(fields) => fields.iter().flat_map(|(key, value)| flattened(&format!("{path}.{key}"), value)).collect(),
    }
}

proptest::proptest! {
    #![proptest_config(crate::testing::seeded(3000))]

    #[test]
    fn any_event_gives_the_features_of_its_tree(value in any_json()) {
        let message = serde_json::json!({"x": {"top": value}, "y": 1}).to_string();
        assert_eq!(parse(message).unwrap().0, flattened("top", &value));
    }

    #[test]
    fn a_damaged_event_is_refused_without_a_trace_or_is_still_json(value in any_json(), place in 0.0..1.0f64, byte: u8, cut: bool) {
        let mut message = serde_json::json!({"x": {"top": value}, "y": 1, "weight": 2}).to_string().into_bytes();
        let at = (place * message.len() as f64) as usize;
        if cut { message.truncate(at) } else { message[at] = byte }
        if let Ok((features, response)) = parse(&message) {
            assert!(serde_json::from_slice::<serde::de::IgnoredAny>(&message).is_ok());
            assert!(response.weight >= 0.0 && features.iter().all(|(_, value)| value.abs() <= 1e15));
        }
    }
}

/// Flat events written in many ways, most of which are valid.
fn flat_event() -> impl proptest::strategy::Strategy<Value = String> {
    use proptest::prelude::*;
    let number = "-?(0|[1-9][0-9]{0,3}|[1-9][0-9]{10,17})(\\.[0-9]{1,17})?([eE][-+]?[0-9])?";
    let value = prop_oneof![6 => number, 5 => "\"[a-c0-9é =.!#]{0,34}\"", 1 => "\"-?[0-9]{1,9}([.eE]1)?\"", 1 => "\"( ?[1-9]\\.00?|True|fALSE|e\u{301}) ?\"", 2 => "true|false|null", 1 => "[-0-9.e\"\\\\tn\\[\\]{}\t]{1,4}"];
    let entries = |keys: &'static str| prop::collection::vec((keys, " ?: ?", value.clone()), 0..4);
    let joined = |entries: Vec<(String, String, String)>| {
        Vec::from_iter(entries.into_iter().map(|(key, colon, value)| format!("\"{key}\"{colon}{value}")))
    };
    let x = prop_oneof![
        Just(Vec::new()),
        (entries("[a-d]|[a-d]|é[a-z]{0,34}|y|\\(intercept\\)|"), 0..2usize)
            .prop_map(move |(x, odd)| vec![format!("\"x\":{{{}}}", joined(x).join([",", ", "][odd]))]),
        prop::collection::vec(number, 0..12).prop_map(|x| vec![format!("\"x\": [{}]", x.join(","))]),
    ];
    let parts = (entries("[a-d]|[a-d]|[a-d]|weight|ts|trials").prop_map(joined), x)
        .prop_map(|(top, x)| [top, x, vec!["\"y\":1".into()]].concat());
    parts.prop_shuffle().prop_map(|parts| format!(" {{{}}}\r", parts.join(",")))
}

#[test]
fn the_scanner_reads_just_what_serde_json_does() {
    let [categorical, numeric, ignore] = ["a", "b", "c"].map(|field| vec![field.to_owned()]);
    let all = [
        InputSettings::default(),
        InputSettings { categorical, numeric, ignore, ..InputSettings::default() },
        crate::testing::settings("input = {fields = ['a', 'b', 'x0', 'x2'], categorical = ['x2']}").input,
    ];
    let sorted = |settings, message: &str| {
        let (mut features, response) = parse_with(settings, message).ok()?;
        features.sort_by(|a, b| a.partial_cmp(b).unwrap());
        Some((features, response))
    };
    let accepted = std::cell::Cell::new(0);
    let compare = |message: String| {
        let tree = serde_json::from_str::<serde_json::Value>(&message).ok();
        for settings in &all {
            let expected = tree.as_ref().and_then(|tree| sorted(settings, &format!("{tree:#}")));
            accepted.set(accepted.get() + usize::from(expected.is_some()));
            assert_eq!(sorted(settings, &message), expected, "{message}");
        }
        Ok(())
    };
    proptest::test_runner::TestRunner::new(crate::testing::seeded(6000)).run(&flat_event(), compare).unwrap();
    assert!((4000..16_000).contains(&accepted.get()), "{accepted:?}");
}

/// Only a parser that has met the keys before takes its quickest way.
#[test]
fn a_parser_reads_an_event_alike_whatever_it_has_read_before() {
    let lists = "input = {categorical = ['a'], numeric = ['b'], ignore = ['c'], filter = {ts = [0, 1, 2, 'a']}}";
    for settings in ["", lists, "input.label = 'd'"].map(|toml| crate::testing::settings(toml).input) {
        let fresh = || parser(&settings, &TransformSettings::default());
        let read = |parser: &mut JsonParser, message: &str| {
            let mut events = Events::default();
            let built = parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events);
            let shown = events.iter().map(|event| {
                let features = event.features.iter().map(|one| (event.name(one), one.key, one.value));
                format!("{:?} {:?}", Vec::from_iter(features), event.response)
            });
            (built.map_err(|rejection| rejection.reason), Vec::from_iter(shown))
        };
        let seasoned = std::cell::RefCell::new(fresh());
        let compare = |message: String| {
            let expected = read(&mut fresh(), &message);
            for _ in 0..2 {
                assert_eq!(read(&mut seasoned.borrow_mut(), &message), expected, "{message}");
            }
            Ok(())
        };
        proptest::test_runner::TestRunner::new(crate::testing::seeded(4000)).run(&flat_event(), compare).unwrap();
    }
}

#[test]
fn no_ordinary_setting_or_shape_sends_an_event_by_way_of_a_tree() {
    let fields = r#""ad": 7, "size": -2.50, "new": true, "price": "3.5", "bid": "", "site": "a\/b""#;
    let ordinary = [
        format!(r#"{{{fields}, "y": 1}}"#),
        format!(r#"{{"x": {{{fields}}}, "site": "b", "y": 1}}"#),
        format!(r#"{{"user": {{{fields}}}, "seen": [{{{fields}}}, {{{fields}}}], "y": 1}}"#),
        r#"{"x": [1, 2.5, 3], "y": 1}"#.to_owned(),
    ];
    for toml in [
        "",
        "input.ignore = ['site', 'x0', 'user']",
        "input.categorical = ['ad', 'size', 'new', 'site', 'x1']",
        "input.numeric = ['ad', 'price', 'bid']",
        "input.fields = ['ad', 'x2']",
        "input = {label = 'x.new', default_label = 0}",
        "input = {ignore = ['absent'], time = 'gone'}\ntransform.log1p = ['lost']",
    ] {
        let settings = crate::testing::settings(toml);
        let (mut parser, mut events) = (parser(&settings.input, &settings.transform), Events::default());
        for message in ordinary.iter().cycle().take(30).map(String::as_str).chain([r#"{"y": 0, "y": 1}"#]) {
            parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events).unwrap();
        }
        assert_eq!(parser.decoder.fallbacks, 1, "only the last event repeats a key: {toml}");
    }
}

#[test]
fn keys_are_found_in_whatever_order_they_come() {
    let settings = InputSettings::default();
    let (mut parser, mut events) = (parser(&settings, &TransformSettings::default()), Events::default());
    let keys = ["a", "ab", "b", "sixteen bytes !!", "sixteen bytes !!1", "sixteen bytes !!2", "c", "d", "e"];
    for turn in 0..2000usize {
        let mut present = Vec::from_iter((0..keys.len()).filter(|at| (turn * 37) >> at & 1 == 1).map(|at| keys[at]));
        if turn % 7 == 0 {
            present.reverse();
        }
        let message = format!(r#"{{{}"y": 1}}"#, String::from_iter(present.iter().map(|key| format!("{key:?}: 1,"))));
        parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events).unwrap();
        let event = events.get(turn);
        assert_eq!(Vec::from_iter(event.features.iter().map(|feature| event.name(feature).text())), present);
    }
}

#[test]
fn what_is_seen_of_the_fields_does_not_depend_on_the_runs_nor_on_how_many_fields_there_are() {
    let mut messages = Vec::from_iter((0..70_000).map(|at| format!(r#"{{"price": 1, "id": 2, "k{at}": 1, "y": 1}}"#)));
    messages[69_000] = r#"{"x": {"price": "1", "id": "2", "v": [null, 1]}, "y": 1}"#.into();
    let settings = crate::testing::settings("input = {categorical = ['id'], ignore = ['k7', 'prize', 'v.1']}");
    let [whole, in_runs] = [70_000, 77].map(|length| {
        let (mut parser, mut all) = (parser(&settings.input, &settings.transform), Sightings::default());
        for run in messages.chunks(length) {
            let mut events = Events::default();
            for message in run {
                parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events).unwrap();
            }
            all.add(events.sightings());
        }
        all
    });
    assert_eq!(format!("{whole:?}"), format!("{in_runs:?}"));
    assert_eq!(Vec::from_iter(&whole.mixed_fields), ["price"]);
    assert_eq!(["k7", "prize", "v.1"].map(|field| whole.instead_of(field)), [None, Some("price"), None]);
}
