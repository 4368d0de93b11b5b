//! `/openapi.json` against what the daemon really answers.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

/// Makes a field that the description lacks an error. Clients must allow for new ones, so it does not say that itself.
fn close(schema: &mut Value) {
    match schema {
        Value::Object(entries) => {
            entries.values_mut().for_each(close);
            if entries.contains_key("properties") {
                entries.insert("additionalProperties".into(), false.into());
            }
        }
        Value::Array(items) => items.iter_mut().for_each(close),
        _ => {}
    }
}

#[test]
fn every_route_and_parameter_is_described_and_answers_as_described() {
    const EVENT: &str = r#"{"x": {"policy": "bts"}, "y": 1, "ts": 1574553617004}"#;
    let (list, pair) = (format!("[{EVENT}]"), format!(r#"{{"a": {EVENT}, "b": {{}}}}"#));
    let requests = [
        ("/posterior?top=3&prefix=p&search=BTS&level=0.9&covariance=true", None),
        ("/posterior?name=policy%3Dbts", None),
        ("/posterior?offset=1&limit=2", None),
        ("/posterior?level=2", None),
        ("/posterior/samples?n=2&seed=1&prefix=p", None),
        ("/predict?level=0.5", Some(EVENT)),
        ("/predict?sample=true&seed=1", Some(&list)),
        ("/predict?explain=true&missing=average", Some(r#"{"polcy": "bts"}"#)),
        ("/compare?level=0.5&missing=average", Some(&pair)),
        ("/effects?field=policy&limit=5&level=0.5", None),
        ("/effects?field=policy&versus=bts", None),
        ("/effects?field=policy&by=position&split=even", None),
        ("/effects?field=policy&best=true&search=b&without=random", None),
        ("/choose?seed=1&publish=false", Some(r#"{"candidates": [{"policy": "bts", "value": 2}]}"#)),
        ("/events", Some("{}")),
        ("/events?kind=impression", Some(EVENT)),
    ];
    let plain = [
        "/diagnostics",
        "/fields",
        "/model",
        "/models",
        "/metrics",
        "/healthz",
        "/readyz?for=serving",
        "/openapi.json",
        "/",
    ]
    .map(|path| (path, None));
    for flags in [
        &["--set=prior.per_field=true", "--set=rolling.window=1d"][..],
        &[PAPER, "--set=prior.distribution=laplace", "--set=input.fields=policy,position"],
    ] {
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        topic.publish(&open_bandit(2000));
        let chosen = r#"{"id": 1, "ts": 1575158400000, "probability": 0.5, "candidates": [{}, {}]}"#;
        topic.publish(&[chosen, r#"{"id": 1, "ts": 1575158401000, "kind": "click"}"#]);
        let daemon = Daemon::serve(
            &scratch,
            &topic,
            &[
                flags,
                &JOIN,
                &[KINDS[1], "--set=join.grace=1s", "--set=http.enable_events=true", "--set=input.action=policy"],
            ]
            .concat(),
        );
        daemon.posterior_after(2001);
        eventually("readiness", || (daemon.get("/readyz?for=serving").0 == 200).then_some(()));
        let (mut description, mut used) = (daemon.get("/openapi.json").1, BTreeSet::new());
        close(&mut description);
        for (target, body) in requests.into_iter().chain(plain) {
            let (url, (path, query)) =
                (format!("{}{target}", daemon.url), target.split_once('?').unwrap_or((target, "")));
            let mut response =
                body.map_or_else(|| daemon.agent.get(&url).call(), |body| daemon.agent.post(&url).send(body)).unwrap();
            let operation = &description["paths"][path][if body.is_some() { "post" } else { "get" }];
            assert_eq!(response.status() == 200, !(target.ends_with("level=2") || body == Some("{}")), "{target}");
            let described = if response.status() == 200 {
                &operation["responses"]["200"]
            } else {
                &description["components"]["responses"]["Error"]
            };
            let (media, text) = (
                response.body().mime_type().unwrap().to_owned(),
                String::from_utf8_lossy(&response.body_mut().read_to_vec().unwrap()).into_owned(),
            );
            let answer =
                if media == "application/json" { serde_json::from_str(&text).unwrap() } else { Value::from(text) };

            let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
            let schema =
                json!({"allOf": [described["content"][&media]["schema"]], "components": description["components"]});
            compiler.add_resource("urn:answer", schema).unwrap();
            let index = compiler.compile("urn:answer", &mut schemas).unwrap();
            schemas.validate(&answer, index).unwrap_or_else(|error| panic!("{target}: {error:#}"));
            used.extend(
                query
                    .split('&')
                    .filter_map(|pair| pair.split_once('='))
                    .map(|(name, _)| format!("{path}?{name}"))
                    .chain([path.into()]),
            );
        }
        let listed = description["paths"].as_object().unwrap().iter().flat_map(|(path, verbs)| {
            let parameters = verbs
                .as_object()
                .unwrap()
                .values()
                .filter_map(|operation| operation["parameters"].as_array())
                .flatten();
            parameters
                .map(move |parameter| format!("{path}?{}", parameter["name"].as_str().unwrap()))
                .chain([path.clone()])
        });
        assert_eq!(BTreeSet::from_iter(listed), used);
    }
}
