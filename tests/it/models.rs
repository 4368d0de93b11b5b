//! Several models in one daemon, and replicas that only answer.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const SETTINGS: &str = "
input.ignore = ['y']
[models.all]
input.ignore = []
[models.first]
input = { filter = { device = '0' }, ignore = ['device'] }
";

fn after(daemon: &Daemon, model: &str, records: usize) -> Value {
    let path = format!("/models/{model}/posterior");
    eventually(&path, || Some(daemon.get(&path).1).filter(|served| served["records"] == records))
}

#[test]
fn each_model_has_its_own_state_routes_and_metrics_and_fails_alone() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), matching_clicks(3000));
    let of_first = |events: &[String]| events.iter().filter(|event| event.contains(r#""device":"0""#)).count();
    scratch.write("settings", SETTINGS);
    topic.publish(&events[..2000]);
    let daemon = Daemon::serve(&scratch, &topic, &["--config=settings"]);
    for (name, records) in [("all", 2000), ("first", of_first(&events[..2000]))] {
        let fitted = scratch.fit(&events[..2000], &["--config=settings", "--model-name", name]);
        assert_eq!(after(&daemon, name, records)["coefficients"], fitted["coefficients"]);
        assert_eq!(daemon.metric(&format!(r#"passglm_records_total{{model="{name}"}}"#)), Some(records as f64));
    }
    let metrics = daemon.metrics();
    assert!(metrics.contains(r#"route="/posterior""#) && metrics.matches("TYPE passglm_records_total").count() == 1);
    daemon.ready();
    let (status, answer) = daemon.get("/posterior");
    assert!(status == 404 && answer["error"].as_str().unwrap().contains("all, first"), "{answer}");
    assert_eq!(daemon.terminate(), 0);
    scratch.run(&["inspect", "state"]).assert_fails(2, "all, first");
    scratch.run(&["inspect", "state/models/all", "--model-name=first"]).assert_fails(2, "one model's state");
    assert_eq!(scratch.run(&["inspect", "--json", "state", "--model-name=all"]).json()["records"], 2000);

    // One is added, and one cannot start.
    for file in ["checkpoint", "checkpoint.previous"] {
        scratch.write(&format!("state/models/first/{file}"), "damaged");
    }
    topic.publish(&events[2000..]);
    let daemon = Daemon::serve(&scratch, &topic, &["--config=settings", "--set=models.late.input.ignore=ad"]);
    assert_eq!(
        [after(&daemon, "all", 3000), after(&daemon, "late", 3000)].map(|one| moments(&one).len() > 4),
        [true, false]
    );
    assert_eq!(daemon.metric(r#"passglm_records_total{model="all"}"#), Some(1000.0));
    let probes = ["/models/first/healthz", "/models/first/posterior", "/readyz", "/models/all/healthz", "/healthz"];
    assert_eq!(probes.map(|path| daemon.get(path).0), [503, 503, 503, 200, 200]);
    eventually("serving", || (daemon.get("/readyz?for=serving").0 == 200).then_some(()));
    let listed = daemon.get("/models").1["models"][1].clone();
    assert!(listed["ready"] == false && listed["status"].as_str().unwrap().contains("stopped learning"), "{listed}");
}

#[test]
fn a_token_guards_every_model_and_bad_settings_name_theirs() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    scratch.write("settings", SETTINGS);
    let refuses = |flags: &[&str], cause: &str| {
        Finished::of(Daemon::command(&scratch, &topic, &["--config=settings"]).args(flags)).assert_fails(2, cause);
    };
    refuses(&["--set=models.all.http.token=a"], "models.all.http.token: is the same for all");
    refuses(&["--set=models.first.join.window=1m"], "models.first.join.key");
    refuses(&["--set=models.Big.join.window=1m"], "\"Big\"");
    refuses(&["--set=cluster.summaries_topic=sums"], "models.first.cluster.summaries_topic: must differ");
    refuses(
        &["--set=models.first.features.dimension=100000", "--set=rolling.window=1d"],
        "since the models before it may take",
    );
    assert!(!scratch.path("state").exists());
    scratch.run(&["fit", "--config=settings", "settings"]).assert_fails(2, "must name one of the models: all, first");

    let daemon = Daemon::serve(&scratch, &topic, &["--config=settings", "--set=http.token=secret"]);
    let paths =
        ["/models", "/metrics", "/models/all/model", "/models/all/", "/models/none/model", "/models/all/healthz"];
    assert_eq!(paths.map(|path| daemon.get(path).0), [401, 401, 401, 401, 401, 200]);
}

fn replica(scratch: &Scratch, source: &str, flags: &[&str]) -> Daemon {
    Daemon::start(
        scratch,
        scratch.command(&[&["serve", "--set=http.listen=127.0.0.1:0", "--model", source], flags].concat()),
    )
}

#[test]
fn a_replica_follows_a_file_and_keeps_its_model_when_the_next_is_damaged() {
    let (scratch, events) = (Scratch::new(), matching_clicks(2000));
    scratch.run(&["serve", "--model=model"]).assert_fails(1, "model");
    scratch.fit(&events[..1000], &["--checkpoint=model"]);
    let daemon = replica(&scratch, "model", &[]);
    assert_eq!(daemon.get("/posterior").1["records"], 1000);

    let whole = fs::read(scratch.path("model")).unwrap();
    scratch.write("model", &whole[..whole.len() / 2]);
    assert_eq!(daemon.warns("is still served")["records"], 1000);
    daemon.unready_because("cannot follow --model");
    assert_eq!(daemon.get("/readyz?for=serving").0, 200);

    scratch.fit(&events, &["--checkpoint=model"]);
    daemon.posterior_after(2000);
    daemon.ready();
    assert!(!scratch.path("state").exists() && !daemon.metrics().contains("passglm_consuming"));
    assert_eq!(daemon.terminate(), 0);
}

#[test]
fn a_replica_answers_as_its_daemon_does_and_outlives_it() {
    let (scratch, own, topic, events) = (Scratch::new(), Scratch::new(), Topic::new(1), matching_clicks(3000));
    let source = Daemon::serve(&scratch, &topic, &["--set=input.action=ad"]);
    let daemon = replica(&own, &format!("{}/model", source.url), &[]);
    topic.publish(&events);
    let [theirs, ours] = [&source, &daemon].map(|one| one.posterior_after(3000));
    assert_eq!(ours["updated_at"].as_str().unwrap()[..19], theirs["updated_at"].as_str().unwrap()[..19]);

    let request = json!({"x": {"device": "1"}, "candidates": [{"ad": "0"}, {"ad": "1"}]}).to_string();
    let answers = |one: &Daemon| {
        let choice = one.post("/choose?seed=1", &request);
        (choice.0, choice.1["probabilities"].clone(), one.post("/predict", &events[0]), one.get("/fields"))
    };
    let expected = answers(&source);
    drop(source);
    daemon.warns("cannot follow --model");
    assert_eq!((answers(&daemon), expected.0), (expected, 200));
}
