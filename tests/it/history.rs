//! More passes, merged shards, and a daemon that goes on from them.

use serde_json::json;

use crate::support::*;

#[test]
fn a_sorted_file_gets_a_warning_and_passes_cure_it() {
    let (scratch, mut events) = (Scratch::new(), open_bandit(60_000));
    let flags = ["--set=prior.variance=1", "--set=features.dimension=8000"];
    // At this dimension the file is one batch, whose posterior is the Laplace approximation.
    let batch = scratch.fit(&events, &flags);
    events.sort_by_key(|event| event.contains(r#""y":1"#));
    assert!(number(&scratch.fit(&events, &flags[..1])["approximation_error"]) > 1.0);
    assert!(scratch.run(&["fit", "events.jsonl"]).err.contains("do not trust the intervals"));

    let cured = scratch.run(&["fit", "--json", "--passes=10", "--checkpoint=model", flags[0], "events.jsonl"]);
    assert!(
        cured.err.ends_with(" passes\n")
            && cured.err.contains("settled after")
            && distance(&cured.json(), &batch) < 0.1,
        "{}",
        cured.err
    );
    assert_eq!(scratch.run(&["inspect", "--json", "model"]).json()["coefficients"], cured.json()["coefficients"]);
    scratch.run(&["fit", "--passes=2", "-"]).assert_fails(2, "read again");
    scratch.run(&["fit", "--passes=2", PAPER, "events.jsonl"]).assert_fails(2, "would change nothing");
}

#[test]
fn merge_adds_shards_and_refuses_unlike_models_and_repeats() {
    let (scratch, events) = (Scratch::new(), open_bandit(30_000));
    for (name, shard, flag) in [
        ("a", &events[20_000..], PAPER),
        ("b", &events[..20_000], PAPER),
        ("longer", &events[..], PAPER),
        ("unlike", &events[..9], "--strict"),
    ] {
        scratch.fit(shard, &[flag, &format!("--checkpoint={name}")]);
    }
    let merged = scratch.run(&["merge", "--json", "--checkpoint=ab", "a", "b"]).json();
    assert!(merged["records"] == 30_000 && distance(&merged, &scratch.fit(&events, &[PAPER])) < 1e-9);
    for (inputs, code, cause) in [
        (["a", "a"], 1, "count twice"),
        (["ab", "b"], 1, "count twice"),
        (["b", "longer"], 1, "count twice"),
        (["a", "unlike"], 2, "model.approximation"),
    ] {
        scratch.run(&[&["merge", "--checkpoint=out"][..], &inputs].concat()).assert_fails(code, cause);
        assert!(!scratch.path("out").exists());
    }
    assert_eq!(scratch.run(&["merge", "--json", "--force", "--checkpoint=out", "a", "a"]).json()["records"], 20_000);
}

#[test]
fn a_daemon_goes_on_from_a_fitted_history_and_from_a_merge_of_its_own_state() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(30_000));
    scratch.fit(&events[..20_000], &["--checkpoint=history"]);
    Finished::of(&mut Daemon::command(&scratch, &topic, &["--from=history", PAPER]))
        .assert_fails(2, "model.approximation");
    for end in [22_000, 24_000] {
        topic.publish(&events[end - 2000..end]);
        let daemon = Daemon::serve(&scratch, &topic, &["--from=history"]);
        assert_eq!(daemon.posterior_after(end)["coefficients"], scratch.fit(&events[..end], &[])["coefficients"]);
        daemon.terminate();
    }
    scratch.fit(&events[25_000..], &["--checkpoint=more"]);
    assert_eq!(scratch.run(&["merge", "--checkpoint=both", "more", "state"]).code, 0);
    topic.publish(&events[24_000..25_000]);
    let served =
        Daemon::serve(&scratch, &topic, &["--from=both", "--set=checkpoint.dir=second"]).posterior_after(30_000);
    assert_eq!((&served["records"], &served["offsets"][&topic.name]["0"]), (&json!(30_000), &json!(5000)));
}

#[test]
fn kills_change_nothing_of_a_model_that_forgets_nor_of_its_diagnostics() {
    let mut events = open_bandit(24_000);
    events[9000] = json!({"y": 1, "ts": "2024-01-01T00:00:00Z"}).to_string();
    for flags in
        [&["--set=rolling.half_life=1d"][..], &["--set=rolling.window=1d"], &["--set=rolling.window=1d", PAPER]]
    {
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        for (round, part) in events.chunks(6000).enumerate() {
            topic.publish(part);
            Daemon::serve(&scratch, &topic, flags).posterior_after(6000 * round + 3000);
        }
        let daemon = Daemon::serve(&scratch, &topic, flags);
        let (served, fitted) = (daemon.posterior_after(24_000), scratch.fit(&events, flags));
        assert_eq!(served["rejected_by_reason"], json!({"bad_time": 1}));
        for field in ["coefficients", "approximation_error", "rolling"] {
            assert!(!served[field].is_null() && served[field] == fitted[field], "{field}");
        }
        let diagnostics = daemon.get("/diagnostics").1;
        assert_eq!(diagnostics, scratch.fit(&events, &[flags, &["--diagnostics"]].concat()));
        assert_eq!(daemon.metric("passglm_forecast_log_loss"), diagnostics["forecasts"]["log_loss"].as_f64());
        assert_eq!(daemon.metric("passglm_approximation_error"), served["approximation_error"].as_f64());
        assert_eq!(daemon.log().contains("rolling.panes, need up to"), flags[0].contains("window"));
        assert!(
            scratch
                .run(&[&["fit", "events.jsonl"], flags].concat())
                .err
                .contains("events.jsonl:9001: skipped: the event is dated 2024")
        );
    }
}
