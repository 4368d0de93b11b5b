//! Effects and the model file, over HTTP, on the command line and in the library. `src/answers/effects` tests the mathematics.

use serde_json::{Value, json};

use crate::support::*;

const ASKED: &str = r#"{"x": {"ad": "2", "colour": "red"}}"#;

/// The status, the ETag and the body.
fn download(daemon: &Daemon, held: &str) -> (u16, String, Vec<u8>) {
    let mut response = daemon.agent.get(format!("{}/model", daemon.url)).header("if-none-match", held).call().unwrap();
    let tag = response.headers()["etag"].to_str().unwrap().to_owned();
    (response.status().as_u16(), tag, response.body_mut().read_to_vec().unwrap())
}

#[test]
fn the_model_file_answers_as_the_daemon_does_and_is_sent_only_when_it_has_changed() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), Shop::new(1).visits(5001).joined);
    topic.publish(&events[..5000]);
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.posterior_after(5000);
    let (status, tag, file) = download(&daemon, r#""other""#);
    assert_eq!((status, download(&daemon, &tag)), (200, (304, tag.clone(), Vec::new())));
    scratch.write("model", &file);
    scratch.write("asked.jsonl", ASKED);

    let served = daemon.post("/predict?explain=true&missing=average", ASKED).1;
    assert_eq!((&served["missing"], &served["unknown"]), (&json!(["price"]), &json!(["colour"])));
    assert_eq!(
        scratch.run(&["predict", "--checkpoint=model", "--explain", "--missing=average", "asked.jsonl"]).json(),
        served
    );
    assert_eq!(scratch.run(&["effects", "--json", "model"]).json(), daemon.get("/fields").1);
    assert_eq!(
        scratch.run(&["effects", "--json", "model", "--field=ad", "--versus=1", "--limit=3", "--level=0.5"]).json(),
        daemon.get("/effects?field=ad&versus=1&limit=3&level=0.5").1
    );
    let loaded = passglm::Posterior::from_bytes(file).unwrap();
    assert_eq!(loaded.predict(ASKED, 0.95).unwrap().upper, number(&daemon.post("/predict", ASKED).1["upper"]));
    assert_eq!(
        loaded.effects_json("price", 0.95).unwrap().parse::<Value>().unwrap(),
        daemon.get("/effects?field=price").1
    );
    scratch.run(&["merge", "--checkpoint=sum", "model"]).assert_fails(1, "can forecast but not learn");

    topic.publish(&events[5000..]);
    daemon.posterior_after(5001);
    assert_eq!(download(&daemon, &tag).0, 200);
}

#[test]
fn chosen_effects_are_metrics_and_a_bad_request_names_its_cause() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&Shop::new(1).visits(5000).joined);
    let daemon = Daemon::serve(&scratch, &topic, &[r#"--set=metrics.effects=["ad", "absent"]"#]);
    daemon.posterior_after(5000);
    let best = &daemon.get("/effects?field=ad").1["values"][0];
    for figure in ["lift", "lift_lower", "lift_upper", "rate", "probability_best"] {
        let series = format!(r#"passglm_effect_{figure}{{field="ad",value={}}}"#, best["value"]);
        eventually(&series, || (daemon.metric(&series) == best[figure].as_f64()).then_some(()));
    }

    let refusals = [
        ("", 400, "GET /fields"),
        ("?field=prize", 404, r#"it has "price""#),
        ("?field=ad&versus=99", 404, "ad=99"),
        ("?field=price&versus=1", 404, "input.categorical"),
        ("?field=ad&limit=0", 400, "limit"),
    ];
    for (query, expected, cause) in refusals {
        let (status, body) = daemon.get(&format!("/effects{query}"));
        assert!(status == expected && body["error"].as_str().unwrap().contains(cause), "{query}: {body}");
    }
}

#[test]
fn the_tables_show_values_as_text_and_need_names() {
    let scratch = Scratch::new();
    let events =
        Vec::from_iter((0..900).map(|at| json!({"ad": (["A", "\u{1b}[2J"][at % 2]), "y": at % 3 == 0}).to_string()));
    scratch.fit(&events, &["--checkpoint=named"]);
    let table = scratch.run(&["effects", "named", "--field=ad"]).out;
    assert!(table.contains("[2J") && !table.contains('\u{1b}') && table.contains("associations"), "{table}");
    scratch.run(&["effects", "named", "--field=da"]).assert_fails(2, r#"it has "ad""#);

    scratch.fit(&events, &["--checkpoint=hashed", "--set=features.encoding=hashed"]);
    scratch.run(&["effects", "hashed"]).assert_fails(1, "features.encoding");
}
