//! `passglm init` over files.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

/// Events whose clicks depend on an ad and a price. `shape` is given an index, the ad's, the price and the click.
fn shaped(shape: impl Fn(u64, usize, f64, bool) -> Value) -> String {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let event = |at: u64| {
        let (ad, price) = (random.random_range(0..3), f64::from(random.random_range(500..4500)) / 100.0);
        format!("{}\n", shape(at, ad, price, random.random_bool(0.1 + 0.1 * ad as f64 + price / 200.0)))
    };
    (0..2000).map(event).collect()
}

/// What `init` prints and says, and the posterior under that.
fn initialised(events: &str, flags: &[&str]) -> (Finished, Value) {
    let scratch = Scratch::new();
    scratch.write("events", events);
    let run = scratch.run(&[&["init", "events"], flags].concat());
    assert_eq!(run.code, 0, "{}", run.err);
    scratch.write("settings", &run.out);
    let fit = scratch.run(&["fit", "--json", "--config=settings", "events"]);
    assert!(!fit.err.contains("passglm init"), "{}", fit.err);
    (run, fit.json())
}

#[test]
fn each_kind_of_field_is_told_and_the_model_is_that_of_the_clean_events() {
    let clean = shaped(
        |_, ad, price, y| json!({"creative": ([90_417, 90_233, 90_871][ad].to_string()), "cost": price, "y": y}),
    );
    let messy = shaped(|at, ad, price, clicked| {
        json!({
            "creative": ([90_417, 90_233, 90_871][ad]), "cost": price.to_string(), "was_clicked": if clicked { "Yes" } else { "No" },
            "sent": 1_700_000_000_000_000_000 + at * 1_000_000_000, "seen_at": format!("2024-01-02 03:{:02}:00", at % 60),
            "row": at + 1, "uuid": format!("{:x}", at.wrapping_mul(0x9e37_79b9_7f4a_7c15)), "order_id": at * 7919 % 100_003,
            "version": 2, "kind": if clicked { "click" } else { "view" }, "x": "left", "note\u{1b}\"": "n".repeat(5000 + at as usize % 2),
        })
    });
    let (run, fitted) = initialised(&messy, &["--set=audit.records=500"]);
    let expected = initialised(&clean, &[]).1;
    assert!(
        distance(&fitted, &expected) < 0.05 && fitted["warnings"] == json!([]) && fitted["rejected"] == 0,
        "{}",
        run.out
    );
    assert!(
        run.out.contains("[audit]\nrecords = 500\n") && !(run.out.clone() + &run.err).contains('\u{1b}'),
        "{}",
        run.out
    );
    for finding in [
        r#""creative": ids: 3 values in 2000 events; read as a category"#,
        r#""cost": numbers in quotes"#,
        r#""was_clicked": 2 values in 2000 of 2000 events; the label"#,
        r#""sent": times; the time"#,
        r#""seen_at": times; transform"#,
        r#""row": a counter; left out"#,
        r#""uuid": its values do not repeat; left out"#,
        r#""order_id": ids that do not repeat"#,
        r#""version": the same in every event"#,
        r#""kind": it gives the label away"#,
    ] {
        assert!(run.err.contains(finding), "{finding}: {}", run.err);
    }
}

#[test]
fn labels_shapes_and_special_names_get_their_settings() {
    type Shape = fn(u64, usize, f64, bool) -> Value;
    let cases: [(Shape, &[&str], &str, u64); 15] = [
        (
            |_, ad, _, y| json!({"ad": ad, "e": if y { "Payment Succeeded" } else { "Purchase Failed" }}),
            &["--set=input.label=e"],
            r#"positive = ["Payment Succeeded"]"#,
            2000,
        ),
        (
            |at, ad, price, y| json!({"ad": ad, "dwell": if y && at % 3 > 0 { price } else { 0.0 }, "y": y}),
            &[],
            r#""dwell",  # it is set only"#,
            2000,
        ),
        (
            |at, ad, _, _| json!({"ad": ad, "y": at % 7, "trials": 10 + at % 11, "ctr": 100.0 * (at % 7) as f64 / (10 + at % 11) as f64}),
            &[],
            r#""ctr",  # it is the label"#,
            2000,
        ),
        (
            |at, ad, _, y| json!({"op": (["c", "d"][at as usize % 2]), "ad": ad, "y": y}),
            &[],
            r#"filter = { "op" = ["c", "r"] }"#,
            1000,
        ),
        (
            |at, _, _, y| json!({"seen": if at % 50 == 0 { "0000-00-00 00:00:00".into() } else { format!("2024-01-02 03:{:02}:00", at % 60) }, "y": y}),
            &[],
            r#""seen",  # times"#,
            2000,
        ),
        (|_, ad, _, y| json!({"ad": ad, "y": 1 + u8::from(y)}), &[], r#"positive = ["2"]"#, 2000),
        (
            |_, ad, _, y| json!({"ad": ad, "e": if y { "Ad Clicked" } else { "Ad Seen" }}),
            &["--set=input.label=/e"],
            r#"positive = ["Ad Clicked"]"#,
            2000,
        ),
        (|_, ad, _, y| json!({"ad": ad, "clicked": y.then_some(true)}), &[], "default_label = 0", 2000),
        (
            |at, ad, _, y| json!({"ad": ad, "t": (["ad", "page"][at as usize % 2]), "y": (at % 2 == 0).then_some(y)}),
            &[],
            r#"filter = { "t" = ["ad"] }"#,
            1000,
        ),
        (|_, ad, price, _| json!({"ad": ad, "y": price}), &[], r#"family = "gaussian""#, 2000),
        (|at, ad, price, _| json!({"ad": ad, "y": at % 4, "exposure": price}), &[], r#"exposure = "exposure""#, 2000),
        (|_, ad, price, y| json!({"ad": ad, "weight": price, "y": y}), &[], r#"weight = """#, 2000),
        (
            |_, ad, _, y| json!({"x": {"ad_id": ad + 7}, "weight": if y { 1 } else { 50 }, "y": y}),
            &[],
            "categorical = [\n    \"ad_id\"",
            2000,
        ),
        (
            |_, ad, price, y| json!({"p": json!({"l": [{"k": "ad", "v": ad}, {"k": "price", "v": price}]}).to_string(), "y": y}),
            &[],
            "pairs = [\n    \"p.l\"",
            2000,
        ),
        (
            |_, ad, _, y| json!({"batch": [{"ad": ad, "clicked": y}, {"ad": 0, "clicked": false}]}),
            &[],
            r#"events = "batch""#,
            4000,
        ),
    ];
    for (shape, flags, setting, records) in cases {
        let (run, fitted) = initialised(&shaped(shape), flags);
        assert!(
            run.out.contains(setting) && fitted["records"] == records && fitted["rejected"] == 0,
            "{setting}: {}",
            run.out
        );
    }
}

#[test]
fn a_table_is_read_too_and_secrets_in_the_environment_stay_there() {
    let rows = (0..300).map(|at| format!("{};{},5;{}\n", 4711 + at % 3, at % 17, u8::from(at % 5 == 0)));
    let table = format!("Clicks in May\nSiteID;Price;Clicked\n{}", String::from_iter(rows));
    let names = Vec::from_iter(moments(&initialised(&table, &[]).1).into_keys());
    assert_eq!(names, ["(intercept)", "Price", "SiteID=4711", "SiteID=4712", "SiteID=4713"]);

    let scratch = Scratch::new();
    scratch.write("events", table);
    let run = Finished::of(scratch.command(&["init", "events"]).env("PASSGLM_HTTP__TOKEN", "sesame"));
    assert!(run.code == 0 && !run.out.contains("sesame"));
    assert!(scratch.run(&["fit", "--set=input.label=Clicked", "events"]).err.contains(r#""SiteID"; passglm init"#));
}

#[test]
fn without_it_amounts_in_quotes_are_named_until_the_settings_say_what_they_are() {
    let scratch = Scratch::new();
    let event = |at: u64, ad: usize, price: f64, y: bool| json!({"ad_id": ad.to_string(), "price": format!("{price:.2}"), "ts": 1_700_000_000 + 3600 * at, "y": y});
    scratch.write("events", shaped(event));
    let said = |setting| scratch.run(&["fit", "--set=transform.hour=ts", "--set", setting, "events"]).err;
    assert!(said("input.label=y").contains(r#"as a category: "price"; list any amounts among them in input.numeric"#));
    for setting in ["input.numeric=price", "input.categorical=price"] {
        assert!(!said(setting).contains("as a category"), "{setting}");
    }
}

#[test]
fn what_it_cannot_know_it_asks_for_by_name() {
    let scratch = Scratch::new();
    scratch.write(
        "events",
        shaped(|at, ad, _, y| json!({"clicked": y, "converted": at % 9 == 0, "grade": (["a", "b", "c"][ad])})),
    );
    scratch
        .run(&["init", "events"])
        .assert_fails(2, r#"input.label: must name the field to forecast; it may be "clicked", "converted""#);
    scratch.run(&["init", "--set=input.label=click", "events"]).assert_fails(2, r#"input.label: no event has "click""#);
    scratch
        .run(&["init", "--set=input.label=grade", "events"])
        .assert_fails(2, r#"input.positive: must list the values of "grade""#);
    scratch.write("events", shaped(|at, ad, _, y| json!({"op": (["c", "u"][at as usize % 2]), "ad": ad, "y": y})));
    scratch.run(&["init", "events"]).assert_fails(2, r#"input.filter: must say which values of "op""#);
}

#[test]
fn small_whole_numbers_are_codes_if_they_name_what_is_shown_and_otherwise_get_a_hint() {
    let scratch = Scratch::new();
    let event =
        |at: usize| format!(r#"{{"creative":{},"slot":{},"y":{}}}"#, at % 4 + 1, at % 3 + 1, at.is_multiple_of(7));
    scratch.write("events.jsonl", Vec::from_iter((0..2000).map(event)).join("\n"));
    let proposed = scratch.run(&["init", "events.jsonl"]);
    assert!(proposed.out.contains("\"creative\"") && !proposed.out.contains("\"slot\""), "{}", proposed.out);
    assert!(proposed.err.contains("a number; if these are codes"), "{}", proposed.err);
}

#[test]
fn times_that_cannot_be_read_and_copies_of_events_are_not_left_out_in_silence() {
    let (scratch, events) = (
        Scratch::new(),
        shaped(|at, ad, _, y| {
            let (ad, sent_at) = (["A", "B", "C"][ad], format!("01/{:02}/2025 10:{:02}", 1 + at / 100, at % 60));
            json!({"event_id": format!("e{at}"), "sent_at": sent_at, "ad": ad, "y": y})
        }),
    );
    let (run, posterior) = initialised(&events, &[]);
    assert!(posterior["warnings"].to_string().contains("cannot be read") && !run.err.contains("twice"), "{}", run.err);
    scratch.write("twice", events.repeat(2));
    assert!(scratch.run(&["init", "twice"]).err.contains("2000 events are copies"));
}
