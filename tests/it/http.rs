//! The routes, against a running daemon.

use std::net::TcpListener;

use serde_json::json;

use crate::support::*;

#[test]
fn an_idle_daemon_serves_the_prior_and_then_a_single_event() {
    let (scratch, topic) = (Scratch::new(), Topic::new(2));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.enable_events=true"]);
    eventually("readiness", || (daemon.get("/readyz").0 == 200).then_some(()));
    assert_eq!(daemon.get("/healthz").0, 200);
    let prior = daemon.get("/posterior").1;
    assert_eq!((&prior["family"], &prior["records"]), (&json!("logistic"), &json!(0)));
    assert_eq!(moments(&prior), [("(intercept)".to_owned(), (0.0, 10.0))].into());

    let (status, refusal) = daemon.post("/events", r#"[{"lost": 1, "y": 1}, {"y": 2}]"#);
    assert_eq!((status, &refusal["reason"]), (400, &json!("bad_label")));
    assert!(refusal["error"].as_str().unwrap().starts_with("event 1:"));
    assert_eq!(daemon.post("/events", r#"{"x": {"site": "news"}, "y": 1}"#), (200, json!({"published": 1})));
    let posterior = daemon.posterior_after(1);
    assert_eq!(Vec::from_iter(moments(&posterior).into_keys()), ["(intercept)", "site=news"]);
    assert!(moments(&posterior)["site=news"].0 > 0.0);
}

#[test]
fn predictions_agree_with_the_served_mean_and_covariance() {
    let (scratch, topic) = (Scratch::new(), Topic::new(2));
    topic.publish(&open_bandit(3000));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=model.intercept=false"]);
    daemon.posterior_after(3000);

    let policies = daemon.get("/posterior?prefix=policy%3D&covariance=true&level=0.9").1;
    let [first, second] = &policies["coefficients"].as_array().unwrap()[..] else { panic!("{policies}") };
    let half_width = number(&first["upper"]) - number(&first["mean"]);
    assert!((half_width / number(&first["sd"]) - 1.6448536269514722).abs() < 1e-9);
    let score = number(&first["mean"]) + number(&second["mean"]);
    let rows = policies["covariance"].as_array().unwrap().iter();
    let sd = rows.flat_map(|row| row.as_array().unwrap()).map(number).sum::<f64>().sqrt();

    let event = r#"{"x": {"policy": ["bts", "random"]}, "offset": 0.5}"#;
    let (status, one) = daemon.post("/predict", event);
    assert_eq!(status, 200);
    let rate = |score: f64| 1.0 / (1.0 + (-score - 0.5).exp());
    let (lower, upper) = (rate(score - 1.959963984540054 * sd), rate(score + 1.959963984540054 * sd));
    for (field, value) in
        [("score", score), ("score_sd", sd), ("prediction", rate(score)), ("lower", lower), ("upper", upper)]
    {
        assert!((number(&one[field]) - value).abs() < 1e-9, "{field}: {one}");
    }
    assert_eq!(daemon.post("/predict", &format!("[{event}, {event}]")).1, json!([one, one]));

    let strength = |(mean, sd): (f64, f64)| (mean / sd).abs();
    let strongest = moments(&daemon.get("/posterior").1).into_values().map(strength).fold(0.0, f64::max);
    assert_eq!(Vec::from_iter(moments(&daemon.get("/posterior?top=1").1).into_values().map(strength)), [strongest]);
}

#[test]
fn bad_requests_get_json_that_names_the_cause() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&[json!({"x": vec![1; 600], "y": 1}).to_string()]);
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.posterior_after(1);
    for ((status, body), expected, cause) in [
        (daemon.get("/posterior?level=95"), 400, "between 0 and 1"),
        (daemon.get("/posterior?tpo=3"), 400, "tpo"),
        (daemon.get("/posterior?covariance=true"), 400, "top or prefix"),
        (daemon.get("/predict"), 405, "GET"),
        (daemon.get("/nowhere"), 404, "/nowhere"),
        (daemon.post("/predict", r#"{"x": "#), 400, "not valid JSON"),
        (daemon.post("/predict", &format!("[{}{{}}]", "{},".repeat(10_000))), 413, "10000"),
        (daemon.post("/events", r#"{"y": 1}"#), 403, "http.enable_events"),
    ] {
        assert!(status == expected && body["error"].as_str().unwrap().contains(cause), "{status} {body}");
    }
}

#[test]
fn bad_messages_are_counted_by_reason_and_logged_at_a_limited_rate() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&BAD_MESSAGES.repeat(100));
    topic.publish(&open_bandit(7));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    let posterior = daemon.posterior_after(507);
    assert_eq!(posterior["rejected_by_reason"], json!({"malformed": 300, "missing_label": 100, "bad_label": 100}));
    assert_eq!(posterior["coefficients"], scratch.fit(&open_bandit(7), &[])["coefficients"]);

    assert_eq!(daemon.metric("passglm_records_total"), Some(7.0));
    assert_eq!(daemon.metric(r#"passglm_rejected_total{reason="bad_label"}"#), Some(100.0));
    assert_eq!(daemon.metric(r#"passglm_rejected_total{reason="too_large"}"#), Some(0.0));
    assert!(daemon.log().contains("partition=0 offset=2 reason=\"bad_label\""));
    assert!(daemon.log().matches("skipped a message").count() < 50);
}

#[test]
fn without_a_broker_the_daemon_serves_reports_it_and_still_stops() {
    // A listener that never answers keeps the port from going to another test.
    let (scratch, silent) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let brokers = format!("--set=kafka.brokers={}", silent.local_addr().unwrap());
    let command = scratch.command(&["serve", &brokers, "--set=kafka.topic=t", "--set=http.listen=127.0.0.1:0"]);
    let daemon = Daemon::start(&scratch, command);
    daemon.unready_because("cannot read the topic");
    assert_eq!((daemon.get("/healthz").0, daemon.get("/posterior").0), (200, 200));
    assert_eq!(daemon.terminate(), 0);
}

#[test]
fn a_posterior_that_cannot_be_solved_again_says_that_it_is_frozen() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&[r#"{"y": 1}"#, r#"{"y": 0}"#]);
    let daemon = Daemon::serve(&scratch, &topic, &["--set=prior.distribution=flat"]);
    daemon.posterior_after(2);
    // Two columns that always come together leave a flat prior's posterior undetermined.
    topic.publish(&[r#"{"a": 1, "b": 1, "y": 1}"#, r#"{"a": 1, "b": 1, "y": 0}"#]);
    for route in ["/posterior", "/diagnostics"] {
        let is_frozen = || daemon.get(route).1["warnings"][0].as_str().is_some_and(|text| text.contains("frozen"));
        eventually("the warning", || is_frozen().then_some(()));
    }
    eventually("the metric", || daemon.metrics().contains(r#"posterior_warning{kind="frozen"} 1"#).then_some(()));

    topic.publish(&[r#"{"a": 1, "y": 1}"#, r#"{"a": 1, "y": 0}"#]);
    assert_eq!(daemon.posterior_after(6)["warnings"], json!([]));
}
