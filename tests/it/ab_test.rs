//! The commands of docs/ab-test.md as they are written there, and the analyst's other commands.

use serde_json::{Value, json};

use crate::support::*;

fn number_at(value: &Value, pointer: &str) -> f64 {
    number(value.pointer(pointer).unwrap_or_else(|| panic!("{value}")))
}

#[test]
fn the_guide_leads_from_a_table_to_a_report() {
    let scratch = Scratch::new();
    scratch.write("test.csv", mailing(30_000));
    let page = std::fs::read_to_string(project_file("docs/ab-test.md")).unwrap();
    let mut printed = String::new();
    for (language, text) in page.split("```").skip(1).step_by(2).map(|block| block.trim_end().split_once('\n').unwrap())
    {
        match language {
            "csv" => assert_eq!(text.lines().next(), mailing(0).lines().next()),
            "text" => assert!(without_digits(&printed).contains(&without_digits(text)), "{printed}"),
            "sh" => {
                for line in text.lines() {
                    let (command, file) = line.split_once(" > ").unwrap_or((line, "out"));
                    let finished = scratch.run(&Vec::from_iter(command.split(' ').skip(1)));
                    assert_eq!(finished.code, 0, "{line}: {}", finished.err);
                    assert!(!finished.err.contains("warning"), "{line}: {}", finished.err);
                    scratch.write(file, &finished.out);
                    printed = finished.out;
                }
            }
            _ => panic!("this block is not run: {text}"),
        }
    }
    assert!(printed.starts_with("<!doctype html>") && printed.contains("The effect of email differs by device"));
}

#[test]
fn a_bad_request_for_effects_names_its_flag() {
    let scratch = Scratch::new();
    scratch.write("test.csv", mailing(3000));
    assert_eq!(scratch.run(&["fit", "--set=input.label=visited", "--checkpoint=model", "test.csv"]).code, 0);
    for (flags, cause) in [
        (["--field=email", "--by=devise"], "--by: the model has no field \"devise\""),
        (["--field=email", "--by=email"], "--by: it must be another field"),
        (["--field=age", "--by=email"], "--by: the field \"age\" is a number"),
        (["--field=email", "--without=hats"], "--without: the model has learned nothing of"),
        (["--field=email", "--split=none"], "--split: it must be"),
        (["--field=email", "--limit=0"], "--limit: it must be 1 to"),
    ] {
        scratch.run(&[&["effects", "model"], &flags[..]].concat()).assert_fails(2, cause);
    }
}

#[test]
fn the_commands_compare_sample_and_inspect_as_the_daemon_does_from_its_model_file() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&open_bandit(3000));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    let posterior = daemon.posterior_after(3000);
    let file = agent().get(format!("{}/model", daemon.url)).call().unwrap().body_mut().read_to_vec().unwrap();
    scratch.write("file", file);

    let [a, b] = ["bts", "random"].map(|policy| json!({"policy": policy}));
    let compared = scratch.run(&["compare", "--checkpoint=file", "--missing=average", &a.to_string(), &b.to_string()]);
    let served = daemon.post("/compare?missing=average", &json!({"a": a, "b": b}).to_string()).1;
    assert!((number_at(&compared.json(), "/lift/median") - number_at(&served, "/lift/median")).abs() < 1e-9);
    let drawn = scratch.run(&["inspect", "file", "--samples=3", "--seed=5", "--prefix=policy"]).json();
    assert_eq!(drawn, daemon.get("/posterior/samples?n=3&seed=5&prefix=policy").1);
    let inspected = scratch.run(&["inspect", "--json", "file"]).json();
    assert_eq!(inspected["coefficients"], posterior["coefficients"]);
    assert_eq!(inspected["approximation_error"], posterior["approximation_error"]);
    scratch.run(&["effects", "file", "--field=policy", "--by=position"]).assert_fails(2, "a model file has not");
}

#[test]
fn predictions_come_as_csv_with_their_ids() {
    let scratch = Scratch::new();
    scratch.write("test.csv", mailing(3000));
    assert_eq!(scratch.run(&["fit", "--set=input.label=visited", "--checkpoint=model", "test.csv"]).code, 0);
    scratch.write("new.csv", "customer,email,device,age\n007,shoes,phone,30\n\"a,\"\"b\",hats,phone,30\n");
    scratch.write("new.jsonl", "{\"customer\": 7, \"email\": \"shoes\", \"device\": \"phone\", \"age\": 30}\n{\n");
    let predict = |flags: &[&str]| scratch.run(&[&["predict", "--checkpoint=model"], flags].concat());

    let of_json = predict(&["--id=customer", "new.jsonl"]).out;
    let first: Value = serde_json::from_str(of_json.lines().next().unwrap()).unwrap();
    assert_eq!((&first["id"], first.get("unknown")), (&json!("7"), None));
    let table = predict(&["--csv", "--id=customer", "new.csv"]).out;
    let lines = Vec::from_iter(table.lines());
    assert_eq!(lines[0], "customer,prediction,lower,upper,score,score_sd,unknown,outside,error");
    assert!(lines[1].starts_with(&format!("007,{},", first["prediction"])), "{table}");
    assert!(lines[2].starts_with("\"a,\"\"b\",") && lines[2].ends_with(",email=hats,,"), "{table}");
    assert!(predict(&["--csv", "new.jsonl"]).out.lines().nth(2).unwrap().starts_with(",,,,,,,"));
    assert!(predict(&["--id=costumer", "new.csv"]).err.contains("no event has the field \"costumer\""));

    let drawn = |seed: &str| predict(&["--sample", seed, "new.csv"]).out;
    assert_eq!(drawn("--seed=1"), drawn("--seed=1"));
    assert_ne!(drawn("--seed=1"), drawn("--seed=2"));
}

#[test]
fn impressions_whose_window_is_not_over_are_held_back_unless_the_log_is_complete() {
    // Every other impression is clicked after 50 seconds, but the export ends at 1,000.
    let view = |at: u64| json!({"event": "view", "id": at, "ad": "A", "ts": 1_700_000_000 + at}).to_string();
    let click = |at: u64| json!({"event": "click", "id": at, "ts": 1_700_000_050 + at}).to_string();
    let scratch = Scratch::new();
    scratch.write("log", Vec::from_iter((1..=1000).map(view).chain((2..=950).step_by(2).map(click))).join("\n"));
    let fit = |flags: &[&str]| {
        scratch
            .run(&[&["fit", "--json", "--set=join.key=id", "--set=join.click={event='click'}", "log"], flags].concat())
    };
    let ripe = fit(&["--set=join.window=100s"]);
    assert!(ripe.err.contains("held back 100 of the impressions"), "{}", ripe.err);
    let counts = ["/records", "/passed_over", "/join/clicks/unmatched"].map(|pointer| number_at(&ripe.json(), pointer));
    assert_eq!(counts, [900.0, 100.0, 0.0]);
    assert_eq!(fit(&["--set=join.window=100s", "--complete", "--set=join.silence=learn"]).json()["records"], 1000);
    fit(&["--set=join.window=1h"]).assert_fails(2, "--complete");
}
