//! Events as other tools export them give the clean events' answer, or a message that names the cause.

use std::fs;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

const UUID: &str = "6ba7b810-9dad-11d1-80b4-00c04fd430c8";

/// `shape` is given an index, one of three ads, a price and the click.
fn shaped(shape: impl Fn(usize, usize, f64, u8) -> String) -> Vec<String> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(29);
    let event = |at| {
        let (ad, price) = (random.random_range(0..3), f64::from(random.random_range(500..4500)) / 100.0);
        shape(at, ad, price, u8::from(random.random_bool(0.1 + 0.1 * ad as f64 + price / 200.0)))
    };
    (0..2000).map(event).collect()
}

fn fit(events: &[String], flags: &[&str]) -> Value {
    Scratch::new().fit(events, flags)
}

fn fit_sample(name: &str, flags: &[&str]) -> Finished {
    let path = project_file("tests/samples").join(name);
    Scratch::new().run(&[&["fit", "--json", path.to_str().unwrap()], flags].concat())
}

#[test]
fn a_value_has_one_name_however_later_events_spell_it() {
    for (clean, written) in [
        (json!("23"), json!(23)),
        (json!("23"), json!("23.0")),
        (json!("café"), json!(" cafe\u{301}\t")),
        (json!(UUID), json!(UUID.to_uppercase())),
        (json!("true"), json!(true)),
        (json!("t"), json!("TRUE")),
        (json!(true), json!("t")),
        (json!(2.5), json!("2.5")),
        (Value::Null, json!("n/a")),
    ] {
        let other = match clean.as_str() {
            Some("t") => json!("f"),
            Some("true") => json!("false"),
            Some(_) => json!("41"),
            None => json!(0),
        };
        let events = |later: &Value| {
            shaped(|at, ad, _, y| {
                let value = [if at < 1000 { &clean } else { later }, &other, &json!(null)][ad].clone();
                json!({"a": if ad == 2 && !clean.is_string() { json!(1) } else { value }, "y": y}).to_string()
            })
        };
        let (scratch, expected) = (Scratch::new(), fit(&events(&clean), &[]));
        let fitted = scratch.fit(&events(&written), &["--checkpoint=model"]);
        assert!(distance(&fitted, &expected) < 1e-9 && fitted["warnings"] == json!([]), "{written}");

        scratch.write("new", format!("{}\n{}", json!({"a": clean}), json!({"a": written})));
        let forecasts = scratch.run(&["predict", "--checkpoint=model", "new"]).out;
        assert_eq!(forecasts.lines().next(), forecasts.lines().nth(1), "{written}");
    }
}

#[test]
fn a_released_model_keeps_its_spelling_and_a_new_one_may_ask_for_it() {
    let stored = project_file("tests/fixtures/v2/recent.checkpoint");
    let settings = Scratch::new().run(&["inspect", "--json", stored.to_str().unwrap()]).json()["settings"].clone();
    assert_eq!(settings["input"]["spelling"], "exact");

    let events = shaped(|_, ad, _, y| json!({"a": (["23", "23.0", " 23"][ad]), "y": y}).to_string());
    assert_eq!(moments(&fit(&events, &["--set=input.spelling=exact"])).len(), 4);
    assert_eq!(moments(&fit(&events, &[])).len(), 2);
}

#[test]
fn a_uuid_joins_in_capitals_and_without_its_dashes() {
    let messages = |spell: fn(&str) -> String| {
        let all = shaped(|at, ad, _, y| {
            let (id, ts) = (format!("{}{at:04x}", &UUID[..32]), 1_704_067_200_000 + 1000 * at);
            let click = json!({"kind": "click", "id": spell(&id), "ts": ts + 500});
            let view = json!({"kind": "view", "id": id, "ts": ts, "ad": ad.to_string()});
            if y == 1 { format!("{view}\n{click}") } else { view.to_string() }
        });
        fit(&all, &[&JOIN[..], &KINDS, &["--complete"]].concat())
    };
    let expected = messages(str::to_owned);
    assert!(number(&expected["join"]["clicks"]["joined"]) > 500.0);
    assert_eq!(messages(|id| id.to_uppercase().replace('-', ""))["coefficients"], expected["coefficients"]);
}

#[test]
fn a_tables_words_for_none_are_absent() {
    let table = |none: &str| {
        let rows =
            shaped(|at, _, price, y| format!("{},{y}", if at % 3 == 0 { none.into() } else { price.to_string() }));
        fit(&[vec!["price,y".into()], rows].concat(), &["--strict"])
    };
    for none in ["\\N", "--", "n/a", "NaN", "<NA>"] {
        assert_eq!(table(none)["coefficients"], table("")["coefficients"], "{none}");
    }
}

#[test]
fn a_folder_is_read_in_order_and_its_paths_give_fields() {
    let scratch = Scratch::new();
    let events = shaped(|_, _, price, y| json!({"price": price, "y": y}).to_string());
    let mut clean = Vec::new();
    for (part, (folder, day)) in events.chunks(700).zip([("day=2", "2"), ("day=10", "10"), ("day=a%20b", "a b")]) {
        fs::create_dir_all(scratch.path("export").join(folder)).unwrap();
        scratch.write(&format!("export/{folder}/part-0"), part.join("\n"));
        scratch.write(&format!("export/{folder}/.part-0.crc"), "no events");
        clean.extend(part.iter().map(|event| event.replace('}', &format!(r#","day":"{day}"}}"#))));
    }
    scratch.write("export/_SUCCESS", "done");
    let fitted = scratch.run(&["fit", "--json", "--strict", "export"]).json();
    assert_eq!(fitted["coefficients"], fit(&clean, &[])["coefficients"]);

    fs::create_dir(scratch.path("export/_delta_log")).unwrap();
    scratch.run(&["fit", "export"]).assert_fails(1, "Delta");
}

#[test]
fn what_a_file_says_of_its_columns_is_used() {
    let expected = fit_sample("export.jsonl", &[]).json();
    for name in ["export.parquet", "export.avro"] {
        assert!(distance(&fit_sample(name, &["--strict"]).json(), &expected) < 1e-6, "{name}");
    }
}

#[test]
fn a_row_over_the_limit_is_rejected_alone_and_a_file_over_it_is_refused() {
    for name in ["big-row.parquet", "big-row.avro"] {
        let run = fit_sample(name, &[]);
        assert_eq!((&run.json()["records"], &run.json()["rejected"]), (&json!(4), &json!(1)), "{name}");
        assert!(run.err.contains(":3: skipped") || run.err.contains(" 3: skipped"), "{}", run.err);
    }
    fit_sample("long-list.parquet", &[]).assert_fails(1, "30000000 values in column \"tags\"");
    fit_sample("deep.parquet.gz", &[]).assert_fails(1, "127");
    fit_sample("interval.parquet", &[]).assert_fails(1, "\"stay\" has the type INTERVAL");
    assert_eq!(fit_sample("interval.parquet", &["--set=input.ignore=stay"]).json()["records"], 4);
}

#[test]
fn init_finds_connects_decimals_and_sparks_vectors() {
    let schema = json!({"fields": [{"field": "price", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}]});
    let decimals = shaped(|_, _, price, y| {
        use base64::prelude::*;
        let cents = BASE64_STANDARD.encode(((100.0 * price).round() as i16).to_be_bytes());
        json!({"schema": schema, "payload": {"price": cents, "clicked": y}}).to_string()
    });
    let vectors = shaped(|_, _, price, y| {
        json!({"price": {"type": 0, "size": 1, "indices": [0], "values": [price]}, "clicked": y}).to_string()
    });
    let clean = moments(&fit(&shaped(|_, _, price, y| json!({"price": price, "y": y}).to_string()), &[]));
    for events in [decimals, vectors] {
        let scratch = Scratch::new();
        scratch.write("events.jsonl", events.join("\n"));
        scratch.write("settings", scratch.run(&["init", "events.jsonl"]).out);
        let fitted = moments(&scratch.fit(&events, &["--config=settings"]));
        assert!(
            fitted.len() == 2 && fitted.values().zip(clean.values()).all(|(a, b)| (a.0 - b.0).abs() < 1e-9),
            "{fitted:?}"
        );
    }
}

#[test]
fn vowpal_wabbits_counted_words_are_one_feature() {
    let lines = ["1 |t cat city:Oslo |n :0.5".to_owned(), "-1 |t cat:2 city:Rome |n :1.5".to_owned()];
    let names = moments(&fit(&vec![lines; 50].concat(), &["--strict"])).into_keys();
    assert_eq!(Vec::from_iter(names), ["(intercept)", "n.0", "t.city=Oslo", "t.city=Rome", "t=cat"]);
}

#[test]
fn what_cannot_be_mended_is_warned_of_and_clean_events_are_not() {
    let warnings = |ads: [&str; 3]| {
        fit(&shaped(|_, ad, _, y| json!({"ad": ads[ad], "y": y}).to_string()), &[])["warnings"].to_string()
    };
    assert_eq!(warnings(["tea", "Cocoa", "1.5E3"]), "[]");
    assert!(warnings(["tea", "Tea", "cocoa"]).contains("differ only in case"));
    assert!(warnings(["1.20210E+17", "tea", "cocoa"]).contains("a spreadsheet has rounded"));

    let report = |rows: &str| {
        let rows = format!("ad,trials,y\nA,1000,20\nB,1000,31\nC,1000,45\nD,900,12\n{rows}");
        fit(&[rows], &[])["warnings"].to_string()
    };
    assert!(report("Total,3900,108").contains("row of totals") && !report("E,3900,100").contains("totals"));

    let scratch = Scratch::new();
    scratch.write("joined", "ad,y\nA,1\nB,0\n".repeat(2));
    scratch.run(&["fit", "--strict", "joined"]).assert_fails(1, "joined:4: the header comes again");
    scratch.write("beside", r#"{"x": {"ad": "A"}, "device": "phone", "y": 1}"#);
    assert!(scratch.run(&["fit", "beside"]).err.contains(r#"left out: "device""#));
}

#[test]
fn events_that_come_twice_are_named_and_can_be_dropped() {
    let events = shaped(|at, ad, _, y| {
        json!({"event_id": format!("e{at}"), "ts": 1_704_067_200 + at, "ad": ad.to_string(), "y": y}).to_string()
    });
    let scratch = Scratch::new();
    scratch.write("monday", events[..1500].join("\n"));
    scratch.write("tuesday", events[500..].join("\n"));
    assert!(scratch.run(&["fit", "monday", "tuesday"]).err.contains("many events come twice"));
    assert!(scratch.run(&["fit", "monday", "monday"]).err.contains("begins just as monday does"));
    assert!(!scratch.run(&["fit", "monday"]).err.contains("twice"));

    let flags = ["--set=input.ignore=event_id", "--deduplicate=event_id"];
    let once = scratch.run(&[&["fit", "--json", "monday", "tuesday"], &flags[..]].concat()).json();
    assert_eq!(once["coefficients"], fit(&events, &flags[..1])["coefficients"]);
    scratch.run(&["fit", "--deduplicate=uid", "monday"]).assert_fails(2, "no event has the field \"uid\"");
}

#[test]
fn a_key_that_a_page_of_items_shares_is_warned_of_and_init_completes_it() {
    let messages = shaped(|at, clicked, _, y| {
        let (id, ts) = (format!("r{at}"), 1_704_067_200_000 + 1000 * at);
        let message = |kind: &str, item: usize, ts: usize| {
            format!("{}\n", json!({"kind": kind, "request_id": id, "item": (["a", "b", "c"][item]), "ts": ts}))
        };
        let views = (0..3).map(|item| message("view", item, ts));
        let others =
            [(y == 1).then(|| message("click", clicked, ts + 500)), (at % 4 == 0).then(|| message("scroll", 0, ts))];
        views.chain(others.into_iter().flatten()).collect()
    });
    let scratch = Scratch::new();
    let flags = [&KINDS[..], &["--set=join.key=request_id", JOIN[1], "--complete"]].concat();
    assert!(scratch.fit(&messages, &flags)["warnings"].to_string().contains("share a value of join.key"));

    let proposed = scratch.run(&["init", "events.jsonl", KINDS[1]]);
    assert!(proposed.err.contains(r#"it leaves out "scroll""#), "{}", proposed.err);
    scratch.write("settings", &proposed.out);
    let fitted = scratch.fit(&messages, &["--config=settings", "--complete"]);
    assert_eq!((&fitted["records"], &fitted["warnings"]), (&json!(6000), &json!([])), "{}", proposed.out);
}
