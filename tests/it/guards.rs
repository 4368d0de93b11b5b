//! The token, the limits on requests, and secrets.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::Value;

use crate::support::*;

/// Sends the start of a request, and no more.
fn begin(daemon: &Daemon, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(daemon.url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(WAIT)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn answer(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

fn head(length: usize) -> String {
    format!("POST /predict HTTP/1.1\r\nHost: test\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n")
}

#[test]
fn the_token_guards_all_but_the_probes_and_no_secret_is_written_anywhere() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let mut command =
        Daemon::command(&scratch, &topic, &["--set=kafka.properties.sasl.password=hush-two", "--set=log.format=json"]);
    command.env("PASSGLM_HTTP__TOKEN", "hush-one").env("RUST_LOG", "trace");
    let daemon = Daemon::start(&scratch, command);
    daemon.ready();
    assert_eq!(daemon.get("/healthz").0, 200);
    for path in [
        "/",
        "/posterior",
        "/posterior/samples",
        "/diagnostics",
        "/metrics",
        "/openapi.json",
        "/predict",
        "/events",
        "/nowhere",
    ] {
        let status = |token: &str| {
            daemon.agent.get(format!("{}{path}", daemon.url)).header("Authorization", token).call().unwrap().status()
        };
        assert!(
            daemon.get(path).0 == 401 && status("Bearer hush-on") == 401 && status("Bearer hush-one") != 401,
            "{path}"
        );
    }
    assert_eq!((daemon.post("/predict", "{}").0, daemon.post("/compare", "[{}, {}]").0), (401, 401));
    daemon.terminate();
    let log = std::fs::read_to_string(scratch.path("log")).unwrap();
    assert!(log.lines().all(|line| serde_json::from_str::<Value>(line).unwrap()["level"].is_string()));
    assert!(
        !log.contains("hush")
            && scratch.contents("state").values().all(|bytes| !bytes.windows(4).any(|word| word == b"hush"))
    );

    for (text, cause) in [
        ("[http]\ntoken = \"hush", "line 2"),
        ("[http]\ntoken = ['hush']", "http.token"),
        ("[http]\ntoken = 'hush hush'", "http.token"),
        ("[kafka]\nproperties = 'sasl.password=hush'", "kafka.properties"),
        ("[kafka.properties]\n'sasl.oauthbearer.method' = 'hush'", "sasl.oauthbearer.method"),
    ] {
        scratch.write("bad.toml", text);
        let refused = Finished::of(&mut Daemon::command(&scratch, &topic, &["--config=bad.toml"]));
        refused.assert_fails(2, cause);
        assert!(!refused.err.contains("hush"), "{}", refused.err);
    }
}

#[test]
fn slow_and_large_requests_are_refused() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.timeout=300ms"]);
    assert!(answer(begin(&daemon, &head(100))).contains("408 Request Timeout"));
    assert_eq!(answer(begin(&daemon, "GET /poster")), "");
    assert!(answer(begin(&daemon, &head(17 << 20))).contains("longer than 16777216 bytes"));
}

#[test]
fn beyond_the_limit_on_requests_only_the_probes_are_answered() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.max_requests=1", "--set=http.timeout=1h"]);
    let mut waiting = Vec::new();
    eventually("a refusal", || {
        waiting.push(begin(&daemon, &head(2)));
        Some(daemon.get("/posterior"))
            .filter(|(status, body)| *status == 503 && body.to_string().contains("http.max_requests"))
    });
    assert_eq!(daemon.get("/healthz").0, 200);
    drop(waiting);
    eventually("room", || (daemon.get("/posterior").0 == 200).then_some(()));
}

#[test]
fn coefficient_series_are_bounded_and_names_stay_text() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let listed = r#"--set=metrics.coefficients=["a=\"} 1\nfake\u001b[2J\r"]"#;
    let daemon = Daemon::serve(&scratch, &topic, &["--set=metrics.top=2", listed, "--set=metrics.effects=a"]);
    let mut sent = 0;
    for events in [vec![r#"{"a": "\"} 1\nfake\u001b[2J\r", "b": 1, "c": 1, "y": 1}"#.to_owned()], open_bandit(3000)] {
        topic.publish(&events);
        sent += events.len();
        daemon.posterior_after(sent);
        assert!((2..=3).contains(&daemon.metrics().matches("\npassglm_coefficient_mean{").count()));
    }
    let served = &daemon.get("/posterior?prefix=a%3D").1["coefficients"][0];
    for end in ["mean", "lower", "upper"] {
        let series = format!(r#"passglm_coefficient_{end}{{name="a=\"}} 1\\nfake\\u{{1b}}[2J\\r"}}"#);
        assert!((daemon.metric(&series).unwrap() - number(&served[end])).abs() < 1e-12);
    }
    assert!(daemon.metrics().lines().all(|line| !line.contains(char::is_control)));
}

/// Its features have about 2 MB of names.
fn swelling_event() -> String {
    format!(r#"{{"y":1,"{}":[{}0]}}"#, "n".repeat(2000), "0,".repeat(1000))
}

#[test]
fn the_features_of_a_whole_request_and_of_a_whole_message_have_a_limit() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=features.encoding=hashed", "--set=features.dimension=16"]);
    let list = format!("[{}]", vec![swelling_event(); 100].join(","));
    let (status, answer) = daemon.post("/predict", &list);
    assert!(status == 413 && answer.to_string().contains("send fewer"), "{status}");
    topic.publish(&[list]);
    assert_eq!(daemon.posterior_after(100)["rejected_by_reason"]["too_large"], 66);
}

#[test]
fn the_timeout_ends_work_that_never_waits() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let event = format!(r#"{{"y":1,"x":[{}1]}}"#, "1,".repeat(700));
    topic.publish(&[&event]);
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.timeout=300ms"]);
    daemon.posterior_after(1);
    // Each of these forecasts takes half a million products.
    assert_eq!(daemon.post("/predict", &format!("[{}]", vec![event; 3000].join(","))).0, 408);
}

#[test]
fn idle_connections_make_way_for_new_ones() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most }).unwrap();
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.timeout=1h"]);
    let mut idle = Vec::from_iter((0..950).map(|_| begin(&daemon, "")));
    assert_eq!(daemon.get("/healthz").0, 200);
    assert_eq!(answer(idle.remove(0)), "");
}
