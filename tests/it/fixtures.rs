//! What is in `tests/fixtures` must open in every later version, with the posterior that is stored beside it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::Value;

use crate::support::*;

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// Those of every format version, each with its posterior.
fn stored(extension: &str) -> Vec<(PathBuf, Value)> {
    let versions = entries(&project_file("tests/fixtures")).filter(|path| path.is_dir());
    let paths = versions.flat_map(|version| entries(&version)).filter(|path| path.extension().unwrap() == extension);
    let posterior = |path: &Path| serde_json::from_slice(&fs::read(path.with_extension("json")).unwrap()).unwrap();
    paths.map(|path| (path.clone(), posterior(&path))).collect()
}

/// Without the names that `stored` does not list. A later version may list more, but no fewer.
fn with_names_of(stored: &Value, found: &Value) -> Value {
    let (names, mut found) = (moments(stored), found.clone());
    found["coefficients"].as_array_mut().unwrap().retain(|one| names.contains_key(one["name"].as_str().unwrap()));
    assert_eq!(Vec::from_iter(moments(&found).keys()), Vec::from_iter(names.keys()));
    found
}

fn assert_alike(found: &Value, expected: &Value, path: &Path) {
    for field in ["family", "approximation", "records", "rejected_by_reason", "offsets", "origins", "rolling"] {
        assert_eq!(found[field], expected[field], "{field} of {path:?}");
    }
    // Draws differ with the processor, and the open batch's search stops within a tolerance.
    let tolerance = if expected["method"] == "mala" {
        0.2
    } else if expected["approximation"] == "adaptive" {
        1e-3
    } else {
        1e-9
    };
    assert!(distance(&with_names_of(expected, found), expected) < tolerance, "{path:?}");
    let [found, expected] = [found, expected].map(|document| number(&document["approximation_error"]));
    assert!((found - expected).abs() < 0.1 * expected + 0.01, "{path:?}");
}

#[test]
fn stored_checkpoints_open_whole_and_go_on_learning() {
    let checkpoints = stored("checkpoint");
    assert!(checkpoints.len() >= 8);
    for (path, expected) in checkpoints {
        assert_alike(&Scratch::new().run(&["inspect", "--json", path.to_str().unwrap()]).json(), &expected, &path);
        let mut model = passglm::Model::load(&path).unwrap();
        let observed = model.observe(r#"{"site": "new", "y": 1, "ts": "2024-01-01T06:00:00Z"}"#);
        if expected["join"]["looks"].is_object() {
            assert!(observed.unwrap_err().to_string().contains("join.first_look"));
            continue;
        }
        observed.unwrap();
        assert_eq!(model.posterior().unwrap().records() - 1, expected["records"]);
    }
}

#[test]
fn stored_model_files_give_the_forecasts_that_they_gave() {
    let models = stored("model");
    assert!(models.len() >= 2);
    for (path, expected) in models {
        let posterior = passglm::Posterior::load(&path).unwrap();
        for case in expected.as_array().unwrap() {
            let found = posterior.predict(case["event"].to_string(), 0.95).unwrap();
            for (found, name) in [(found.prediction, "prediction"), (found.lower, "lower"), (found.upper, "upper")] {
                assert!((found / number(&case[name]) - 1.0).abs() < 1e-9, "{name} of {path:?}");
            }
        }
    }
}

#[test]
fn stored_tails_open_whole() {
    let tails = stored("tail");
    assert!(tails.len() >= 4);
    for (path, _) in tails {
        let expected: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        let checkpoint = path.with_extension("checkpoint");
        let found = Scratch::new().run(&["inspect", "--json", "--prefix=site=", checkpoint.to_str().unwrap()]).json();
        assert_alike(&found, &expected, &path);
        assert!(moments(&found).len() > 50 && found["one_off_fields"] == expected["one_off_fields"], "{path:?}");
    }
}

/// The defaults that have moved since a fixture was made. Under today's, the same sums give another posterior.
fn defaults_of_its_time(fixture: &Path) -> &'static [&'static str] {
    if fixture.parent().unwrap().ends_with("v1") {
        &[
            "--set=prior.per_field=false",
            "--set=prior.standardize=false",
            "--set=features.tail=0",
            "--set=model.passing_effects=false",
        ]
    } else {
        &[]
    }
}

/// Under today's defaults, the prior's variances differ a little.
fn assert_goes_on_from(found: &Value, stored: &Value) {
    assert!(found["records"] == stored["records"] && found["rejected"] == stored["rejected"]);
    assert!(rms_distance(&with_names_of(stored, found), stored) < 0.5);
}

#[test]
fn a_daemon_with_default_settings_takes_over_the_first_releases_state_and_grows_a_tail() {
    let fixture = project_file("tests/fixtures/v1/crowded.checkpoint");
    let stored: Value = serde_json::from_slice(&fs::read(fixture.with_extension("json")).unwrap()).unwrap();
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    fs::create_dir(scratch.path("state")).unwrap();
    fs::copy(fixture, scratch.path("state/checkpoint")).unwrap();
    let messages = (number(&stored["records"]) + number(&stored["rejected"])) as usize;

    let flags = ["--set=features.dimension=12", "--set=audit.records=200"];
    let daemon = Daemon::serve(&scratch, &topic, &flags);
    assert_goes_on_from(&daemon.posterior_after(messages), &stored);
    topic.publish(&shoppers(20_000));
    let served = daemon.posterior_after(messages + 20_000);
    assert!(number(&served["tail_entries"]) > 1000.0);
    assert_eq!(daemon.terminate(), 0);
    assert_eq!(scratch.run(&["inspect", "--json", "state"]).json()["coefficients"], served["coefficients"]);
}

/// What an instance serves from these messages, once it has counted as many events as `expected` has.
fn served(messages: &[Vec<u8>], settings: &Path, more: &[&str], expected: &Value) -> Value {
    let (scratch, summaries) = (Scratch::new(), Topic::new(1));
    summaries.publish(messages);
    let (settings, source) =
        (format!("--config={}", settings.display()), format!("--set=cluster.summaries_topic={}", summaries.name));
    let flags = [&settings, &source, "--set=kafka.topic=clicks", "--set=cluster.role=serve"];
    let sent = number(&expected["records"]) + number(&expected["rejected"]);
    Daemon::serve(&scratch, &summaries, &[&flags, more].concat()).posterior_after(sent as usize)
}

/// Each folder holds a summaries topic: one file for each message, named by its offset.
#[test]
fn stored_summaries_are_served_whole() {
    let mut snapshots = 0;
    for (folder, expected) in stored("summaries") {
        let offset = |path: PathBuf| path.file_name().unwrap().to_str().unwrap().parse::<usize>().unwrap();
        // Empty messages stand for transaction markers.
        let mut messages = vec![Vec::new(); entries(&folder).map(offset).max().unwrap() + 1];
        for at in entries(&folder).map(offset) {
            messages[at] = fs::read(folder.join(at.to_string())).unwrap();
        }
        let settings = folder.with_extension("toml");
        let defaults = defaults_of_its_time(&folder);
        assert_alike(&served(&messages, &settings, defaults, &expected), &expected, &folder);
        if !defaults.is_empty() {
            assert_goes_on_from(&served(&messages, &settings, &[], &expected), &expected);
        }

        // An instance starts from a snapshot only in the very topic that it names, so each is opened as a checkpoint.
        for message in messages.iter().filter(|message| !message.is_empty()) {
            let Ok(base) = usize::try_from(i64::from_le_bytes(message[24..32].try_into().unwrap())) else { continue };
            let scratch = Scratch::new();
            scratch.write("snapshot", &message[40..]);
            let snapshot = scratch.run(&["inspect", "--json", "snapshot"]).json();
            let sum = served(&messages[..base], &settings, defaults, &snapshot);
            assert!(sum["offsets"] == snapshot["offsets"] && sum["records"] == snapshot["records"]);
            assert!(distance(&sum, &snapshot) < 1e-3);
            snapshots += 1;
        }
    }
    assert!(snapshots > 0);
}
