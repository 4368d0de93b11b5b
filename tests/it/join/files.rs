//! `fit` with a join.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::*;

fn fit(messages: &[String], flags: &[&str]) -> Value {
    Scratch::new().fit(messages, &[&JOIN[..], &KINDS, &["--complete"], flags].concat())
}

#[test]
fn every_arrangement_of_files_gives_the_fit_of_the_joined_events_and_counts_each_click() {
    let (scratch, mut shop) = (Scratch::new(), Shop::new(1));
    let visits = shop.visits(20_000);
    let reference = scratch.fit(&visits.joined, &[]);
    scratch.write("mixed.jsonl", visits.mixed().join("\n") + "\n{\"kind\": \"scroll\"}");
    scratch.write("views.jsonl", texts(&visits.impressions).join("\n"));
    let row =
        |(time, text): &(i64, String)| format!("{time},{}\n", text.parse::<Value>().unwrap()["id"].as_str().unwrap());
    scratch.write("clicks.csv", format!("At,View\n{}", String::from_iter(visits.clicks.iter().rev().map(row))));

    let fit = |flags: &[&str]| scratch.command(&[&["fit", "--json", "--complete"], &JOIN[..], flags].concat());
    let mut piped = fit(&[KINDS[0], KINDS[1], "-"]);
    piped.stdin(File::open(scratch.path("mixed.jsonl")).unwrap());
    let apart = fit(&["views.jsonl", "--clicks=clicks.csv", "--set=join.click_key=view", "--set=join.click_time=At"]);
    for (mut command, passed_over) in [(piped, 1), (apart, 0)] {
        let fitted = Finished::of(&mut command).json();
        assert_eq!(fitted["coefficients"], reference["coefficients"]);
        assert_eq!(fitted["join"]["clicks"], shop.clicks());
        assert_eq!([&fitted["records"], &fitted["rejected"], &fitted["passed_over"]], [20_000, 0, passed_over]);
        assert_eq!(fitted["warnings"], json!([]));
        // 2% are late by up to half a window, and a bucket is 19% wide.
        assert!((75.0..90.0).contains(&number(&fitted["join"]["delay_seconds"]["p99"])));
    }
    let passes = Finished::of(&mut fit(&[KINDS[0], KINDS[1], "mixed.jsonl", "--passes=3"])).json();
    assert_eq!(passes["coefficients"], scratch.fit(&visits.joined, &["--passes=3"])["coefficients"]);
}

#[test]
fn the_label_can_be_the_count_of_clicks_or_the_sum_of_a_field() {
    let view = |id: u8| format!(r#"{{"kind":"view","id":{id},"ad":"{id}","ts":1704067200000}}"#);
    let click = |id: u8, second: u8, spent: f64| {
        format!(r#"{{"kind":"click","id":{id},"spent":{spent},"ts":"2024-01-01 00:00:{second:02}"}}"#)
    };
    let messages = [view(1), view(2), view(3), click(1, 5, 2.5), click(1, 5, 2.5), click(1, 9, 4.0), click(2, 1, 1.0)];
    let sum = "--set=join.sum=spent";
    for (family, flags, labels) in [
        ("poisson", &[][..], &[2.0, 1.0, 0.0][..]),
        ("gaussian", &[sum], &[6.5, 1.0, 0.0]),
        ("gamma", &[sum], &[6.5, 1.0]),
    ] {
        let family = format!("--set=model.family={family}");
        let joined = Vec::from_iter(labels.iter().zip(1..).map(|(y, ad)| format!(r#"{{"ad":"{ad}","y":{y}}}"#)));
        let fitted = fit(&messages, &[&[&*family], flags].concat());
        assert_eq!(fitted["coefficients"], Scratch::new().fit(&joined, &[&family])["coefficients"], "{family}");
        assert_eq!(fitted["join"]["clicks"]["repeated"], 1);
    }
}

#[test]
fn an_impression_sent_twice_counts_twice_unless_it_is_dropped_by_its_key() {
    let visits = Shop::new(2).visits(1000);
    let messages = [visits.mixed(), texts(&visits.impressions[..300])].concat();
    assert_eq!(fit(&messages, &[])["records"], 1300);
    let fitted = fit(&messages, &["--set=join.deduplicate=true"]);
    assert_eq!(fitted["coefficients"], Scratch::new().fit(&visits.joined, &[])["coefficients"]);
    assert_eq!(fitted["join"]["impressions"]["duplicates"], 300);
}

#[test]
fn a_row_that_the_filter_leaves_out_still_claims_its_clicks() {
    let scratch = Scratch::new();
    let view = |id: u32| format!("{id},{},2024-01-01 00:00:00\n", ["web", "app"][id as usize % 2]);
    scratch.write("views.csv", format!("id,site,ts\n{}", String::from_iter((0..900).map(view))));
    let click = |id: u32| format!("{id},2024-01-01 00:00:09\n");
    scratch.write("clicks.csv", format!("id,ts\n{}", String::from_iter((0..900).step_by(3).map(click))));
    let flags = ["fit", "--json", "--complete", "views.csv", "--clicks=clicks.csv", "--set=input.filter={site='web'}"];
    let fitted = scratch.run(&[&flags[..], &JOIN].concat()).json();
    assert_eq!([&fitted["records"], &fitted["join"]["clicks"]["unmatched"]], [450, 0]);
    assert_eq!(fitted["warnings"], json!([]));
}

#[test]
fn a_short_window_and_a_wrong_key_are_warned_of() {
    let messages = Shop::new(3).visits(5000).mixed();
    let warnings = |flags: &[&str]| fit(&messages, flags)["warnings"].to_string();
    assert!(warnings(&["--set=join.window=30s"]).contains("came after join.window"));
    assert!(warnings(&["--set=join.click_key=ts"]).contains("100% of the latest clicks found no impression"));
}

#[test]
fn missing_clicks_stop_the_fit_but_a_robot_does_not() {
    let (scratch, mut shop) = (Scratch::new(), Shop::new(4));
    let [before, during, after] = [3000; 3].map(|count| shop.visits(count));
    let messages = [before.mixed(), texts(&during.impressions), after.mixed()].concat();
    scratch.write("events.jsonl", messages.join("\n"));
    scratch.run(&[&["fit", "events.jsonl"], &JOIN[..], &KINDS].concat()).assert_fails(2, "join.silence");
    assert_eq!(fit(&messages, &["--set=join.silence=learn"])["records"], 9000);
    let skipped = number(&fit(&messages, &["--set=join.silence=skip"])["join"]["impressions"]["skipped"]);
    assert!((2400.0..3000.0).contains(&skipped), "{skipped}");

    let time = before.impressions[2000].0;
    let robot = (0..3000).map(|id| format!(r#"{{"kind":"view","id":"robot-{id}","ts":{time}}}"#));
    assert_eq!(fit(&[before.mixed(), robot.collect()].concat(), &[])["records"], 6000);
}

#[test]
fn clicks_that_begin_later_than_the_impressions_give_a_warning() {
    let mut shop = Shop::new(6);
    let [before, after] = [3000; 2].map(|count| shop.visits(count));
    let warnings = |messages: &[String], flags| fit(messages, flags)["warnings"].to_string();
    let late = [texts(&before.impressions), after.mixed()].concat();
    assert!(warnings(&late, &[]).contains("the first 3000 impressions came before any click"));
    assert!(!warnings(&late, &["--set=join.silence=learn"]).contains("before any click"));
    assert_eq!(warnings(&[before.mixed(), after.mixed()].concat(), &[]), "[]");
}

#[test]
fn mistakes_are_named() {
    let scratch = Scratch::new();
    scratch.write("events.jsonl", Shop::new(5).visits(500).mixed().join("\n"));
    let whole = [&JOIN[..], &KINDS].concat();
    for (flags, code, cause) in [
        (vec![JOIN[0]], 2, "join.window"),
        (vec![JOIN[1]], 2, "join.key"),
        (JOIN.to_vec(), 2, "join.click: must say"),
        ([&whole[..], &["--set=join.sum=price"]].concat(), 2, "join.sum"),
        ([&whole[..], &["--set=join.max_clicks=10"]].concat(), 2, "join.max_clicks"),
        ([&whole[..], &[r#"--set=join.click={kind="tap"}"#]].concat(), 2, "no usable click"),
        ([&whole[..], &[r#"--set=join.impression={kind="show"}"#]].concat(), 1, "join.impression has passed over"),
        (
            [&whole[..], &["--strict", "--set=join.key=uid", "--set=join.click_key=id"]].concat(),
            1,
            "\"uid\" is missing",
        ),
    ] {
        scratch.run(&[&["fit", "events.jsonl"], &flags[..]].concat()).assert_fails(code, cause);
    }
}
