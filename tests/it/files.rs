//! `fit`, `predict` and `inspect`.

use std::{fs, io::Write};

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use crate::support::*;

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn forecasts_of_held_out_real_clicks_are_calibrated_unlike_the_papers() {
    let (scratch, events) = (Scratch::new(), open_bandit(60_000));
    let (train, test) = events.split_at(48_000);
    scratch.write("test.jsonl", test.join("\n"));
    let observed = test.iter().filter(|event| event.contains(r#""y":1"#)).count() as f64;
    let predicted_over_observed = |flags: &[&str]| {
        scratch.fit(train, &[flags, &["--checkpoint", "model"]].concat());
        let lines = scratch.run(&["predict", "--checkpoint", "model", "test.jsonl"]).out;
        assert_eq!(lines.lines().count(), test.len());
        lines.lines().map(|line| number(&serde_json::from_str::<Value>(line).unwrap()["prediction"])).sum::<f64>()
            / observed
    };
    assert!((0.7..1.3).contains(&predicted_over_observed(&[])));
    assert!(predicted_over_observed(&[PAPER]) > 8.0);
}

#[test]
fn the_packing_of_a_file_changes_nothing() {
    let (scratch, events) = (Scratch::new(), open_bandit(2000));
    let expected = scratch.fit(&events, &[])["coefficients"].clone();
    let (text, halves) = (events.join("\n"), [events[..900].join("\n") + "\n", events[900..].join("\n")]);
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows = format!("\u{feff}{}\r\n\r\n", events.join("\r\n")).into_bytes();
    for packed in [gzip(&text), [gzip(&halves[0]), gzip(&halves[1])].concat(), utf16, windows] {
        scratch.write("packed", packed);
        assert_eq!(scratch.run(&["fit", "--json", "--strict", "packed"]).json()["coefficients"], expected);
    }

    scratch.write("first", &halves[0]);
    scratch.write("second", &halves[1]);
    let mut piped = scratch.command(&["fit", "--json", "first", "-"]);
    piped.stdin(fs::File::open(scratch.path("second")).unwrap());
    assert_eq!(Finished::of(&mut piped).json()["coefficients"], expected);

    scratch.write("cut.gz", &gzip(&text)[..5000]);
    scratch.run(&["fit", "cut.gz"]).assert_fails(1, "cannot read cut.gz");
}

#[test]
fn bad_lines_are_reported_by_file_and_line_and_change_nothing() {
    let (scratch, mut events) = (Scratch::new(), open_bandit(3000));
    let clean = scratch.fit(&events, &[]);
    events.insert(1, String::new());
    events.insert(2500, r#"{"x": {"new": 1}, "y": 7}"#.into());
    assert_eq!(scratch.fit(&events, &[])["coefficients"], clean["coefficients"]);

    let lenient = scratch.run(&["fit", "--json", "events.jsonl"]);
    assert_eq!((&lenient.json()["records"], &lenient.json()["rejected"]), (&json!(3000), &json!(1)));
    assert!(lenient.err.contains("\nevents.jsonl:2501: skipped: the label \"y\" is 7"), "{}", lenient.err);

    scratch.write("model", "precious");
    scratch.run(&["fit", "--strict", "--checkpoint", "model", "events.jsonl"]).assert_fails(1, "events.jsonl:2501");
    assert_eq!(fs::read(scratch.path("model")).unwrap(), b"precious");
    assert_eq!(scratch.contents(".").len(), 2);

    scratch.write("junk", "junk\n");
    scratch.run(&["fit", "junk"]).assert_fails(1, "no usable event");
    scratch.run(&["fit", "events.jsonl", "absent"]).assert_fails(1, "absent");
}

#[test]
fn predict_needs_only_the_checkpoint_and_keeps_its_lines_beside_the_input() {
    let scratch = Scratch::new();
    let events = [(7, true), (8, false)].map(|(ad, hit)| json!({"ad": ad, "hit": hit}).to_string());
    let flags = ["--set=input.label=hit", "--set=input.categorical=ad", "--checkpoint=model"];
    scratch.fit(&Vec::from_iter(events.iter().cycle().take(200).cloned()), &flags);
    scratch.write("new", "{\"ad\": 7}\nbroken\n{\"ad\": 8, \"hit\": \"?\"}\n");
    let predicted = scratch.run(&["predict", "--checkpoint", "model", "new"]);
    let lines: Vec<Value> = predicted.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(number(&lines[0]["lower"]) > 0.8 && number(&lines[2]["upper"]) < 0.2);
    assert_eq!(lines[1]["reason"], "malformed");
    assert!(predicted.err.contains("new:2"));
    scratch.run(&["predict", "--checkpoint", "new", "new"]).assert_fails(1, "is no checkpoint");
}

#[test]
fn tables_are_readable_and_inspect_shows_what_fit_saved() {
    let scratch = Scratch::new();
    let fitted = scratch.fit(&[r#"{"site": "a\u001b[31m", "y": 1}"#.into()], &[PAPER, "--checkpoint", "model"]);
    let inspected = scratch.run(&["inspect", "--json", "model"]).json();
    assert_eq!(inspected["coefficients"], fitted["coefficients"]);
    assert_eq!(inspected["settings"]["model"]["approximation"], "chebyshev");

    let table = scratch.run(&["fit", PAPER, "events.jsonl"]).out;
    let row = table.lines().find(|line| line.contains(r"site=a\u{1b}[31m")).unwrap();
    let mean = moments(&fitted)["site=a\u{1b}[31m"].0;
    assert!(row.contains(&format!("{mean:.4}")) && table.contains("97.5%"), "{table}");
    let text = scratch.run(&["inspect", "model"]).out;
    assert!(text.contains("model.approximation = \"chebyshev\"") && text.ends_with(&table), "{text}");
}

#[test]
fn the_library_and_the_command_share_checkpoints() {
    let (scratch, events) = (Scratch::new(), open_bandit(400));
    scratch.fit(&events[..200], &["--checkpoint", "model"]);
    let mut model = passglm::Model::load(scratch.path("model")).unwrap();
    events[200..].iter().for_each(|event| model.observe(event).unwrap());
    assert_eq!(model.observe("junk").unwrap_err().kind(), passglm::ErrorKind::Event);
    model.save(scratch.path("model")).unwrap();

    let (posterior, whole) = (model.posterior().unwrap(), scratch.fit(&events, &[]));
    assert_eq!((posterior.records(), posterior.rejected()), (400, 1));
    assert_eq!(scratch.run(&["inspect", "--json", "model"]).json()["coefficients"], whole["coefficients"]);
    let (mean, covariance, whole) = (posterior.mean(), posterior.covariance(), moments(&whole));
    for (j, coefficient) in posterior.coefficients(0.95).unwrap().into_iter().enumerate() {
        assert_eq!((mean[j], coefficient.sd), whole[&coefficient.name]);
        assert!((covariance[(j, j)].sqrt() - coefficient.sd).abs() < 1e-12);
    }
}

#[test]
fn bad_usage_and_configuration_exit_with_two() {
    let scratch = Scratch::new();
    scratch.write("events", r#"{"y": 1}"#);
    scratch.write("broken.toml", "[model\n");
    let serve = ["serve", "--set=kafka.brokers=127.0.0.1:0", "--set=kafka.topic=t", "--set=http.listen=127.0.0.1:0"];
    let serve_with = |flag| [&serve[..], &[flag]].concat();
    for (arguments, cause) in [
        (vec!["fit"], "FILE"),
        (vec!["fit", "--set=prior.variance=0", "events"], "prior.variance"),
        (vec!["fit", "--config=absent.toml", "events"], "absent.toml"),
        (vec!["fit", "--config=broken.toml", "events"], "line 1"),
        (vec!["serve"], "kafka.brokers"),
        (serve_with("--set=http.listen=8080"), "http.listen"),
        (serve_with("--set=kafka.properties.auto.offset.reset=latest"), "auto.offset.reset"),
        (serve_with("--set=kafka.properties.sasl.pasword=secret"), "sasl.pasword"),
    ] {
        let finished = scratch.run(&arguments);
        finished.assert_fails(2, cause);
        assert!(!finished.err.contains("secret"));
    }
}

#[test]
fn under_a_fixed_polynomial_the_thread_count_changes_only_rounding() {
    let scratch = Scratch::new();
    scratch.write("events", open_bandit(40_000).join("\n"));
    // Projected rows are full enough for the dense block, and named ones are not.
    for encoding in ["--set=features.encoding=named", "--set=features.encoding=projected"] {
        let fit = ["fit", "--json", "events", PAPER, encoding, "--set=features.dimension=400"];
        let [one, five] =
            ["1", "5"].map(|threads| Finished::of(scratch.command(&fit).env("RAYON_NUM_THREADS", threads)).json());
        assert!(distance(&one, &five) < 1e-9, "{encoding}: {}", distance(&one, &five));
    }
}

#[test]
fn of_two_fits_that_write_one_path_the_later_leaves_a_whole_file() {
    use std::{io::Write, process::Stdio};

    let scratch = Scratch::new();
    let mut slow = scratch.command(&["fit", "--checkpoint=model", "-"]);
    let mut slow = Process(slow.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    let mut input = slow.0.stdin.take().unwrap();
    // More than a pipe holds, so this returns only once the first fit is reading.
    writeln!(input, "{}", open_bandit(5000).join("\n")).unwrap();
    scratch.fit(&open_bandit(9000), &["--checkpoint=model"]);
    drop(input);
    assert!(slow.0.wait().unwrap().success());
    assert_eq!(scratch.run(&["inspect", "--json", "model"]).json()["records"], 5000);
    assert_eq!(scratch.contents(".").len(), 2);
}
