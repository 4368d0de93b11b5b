//! The closed loop, and the commands of docs/personalise.md as they are written there.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::*;

const ROUND: usize = 1000;
const DEVICES: [&str; 3] = ["phone", "desktop", "tablet"];

/// Each device has an ad that earns 30%, and the others earn 10%. The visits are a second apart, and long past.
struct Application {
    random: Xoshiro256PlusPlus,
    visits: usize,
    /// Impressions and clicks.
    log: Vec<String>,
    clicks: usize,
}

impl Application {
    fn new() -> Self {
        Self { random: Xoshiro256PlusPlus::seed_from_u64(27), visits: 0, log: Vec::new(), clicks: 0 }
    }

    /// The daemon publishes the impressions, and this the clicks. Returns the share of right choices.
    fn round(&mut self, daemon: &Daemon) -> f64 {
        let visits = self.visits..self.visits + ROUND;
        let time = |at: usize| 1_704_067_200 + at;
        let request = |at: usize| json!({"x": {"device": DEVICES[at % 3]}, "candidates": [{"ad": "A"}, {"ad": "B"}, {"ad": "C"}], "ts": time(at)});
        let path = format!("/choose?publish=true&seed={}", self.visits);
        let (status, answers) = daemon.post(&path, &Value::from_iter(visits.clone().map(request)).to_string());
        assert_eq!(status, 200, "{answers}");
        let (mut clicks, mut right) = (Vec::new(), 0.0);
        for (at, answer) in visits.zip(answers.as_array().unwrap()) {
            let is_right = answer["index"] == at % 3;
            right += f64::from(is_right) / ROUND as f64;
            self.log.push(answer["event"].to_string());
            if self.random.random_bool(if is_right { 0.3 } else { 0.1 }) {
                clicks.push(json!({"event": "click", "id": answer["id"], "ts": time(at) + 1}));
            }
        }
        self.log.extend(clicks.iter().map(Value::to_string));
        (self.visits, self.clicks) = (self.visits + ROUND, self.clicks + clicks.len());
        assert_eq!(daemon.post("/events", &Value::from(clicks).to_string()).0, 200);
        right
    }
}

fn blocks_of_the_guide() -> Vec<(String, String)> {
    let page = std::fs::read_to_string(project_file("docs/personalise.md")).unwrap();
    let blocks = page.split("```").skip(1).step_by(2).map(|block| block.trim_end().split_once('\n').unwrap());
    blocks.map(|(language, text)| (language.into(), text.into())).collect()
}

/// Under the guide's settings, but with a window that is soon over.
fn serve(scratch: &Scratch, topic: &Topic) -> Daemon {
    scratch.write("passglm.toml", &blocks_of_the_guide().iter().find(|(language, _)| language == "toml").unwrap().1);
    Daemon::serve(scratch, topic, &["--config=passglm.toml", "--set=join.window=2s", "--set=join.grace=2s"])
}

/// `tests/kafka/run` runs this on Apache Kafka.
#[test]
fn the_loop_personalises_and_counts_each_choice_once_through_a_kill() {
    let (scratch, topic, mut application) = (Scratch::new(), Topic::new(2), Application::new());
    let mut daemon = serve(&scratch, &topic);
    let mut shares = Vec::new();
    for round in 0..5 {
        shares.push(application.round(&daemon));
        if round == 2 {
            drop(daemon);
            daemon = serve(&scratch, &topic);
        }
        daemon.posterior_after(application.visits);
    }
    assert!((shares[0] - 1.0 / 3.0).abs() < 0.06 && shares[4] > 0.9, "{shares:?}");

    let diagnostics = daemon.get("/diagnostics").1;
    let [logged, random] = [0, 1].map(|at| &diagnostics["policies"][at]);
    assert_eq!(diagnostics["records"], application.visits);
    assert_eq!(logged["effective_events"], application.visits as f64);
    assert!((number(&logged["rate"]) * application.visits as f64 - application.clicks as f64).abs() < 1e-6);
    assert!(
        (number(&random["rate"]) - 0.5 / 3.0).abs() < number(&random["upper"]) - number(&random["lower"]),
        "{random}"
    );
    assert_eq!(daemon.metric(r#"passglm_policy_rate{policy="random"}"#), random["rate"].as_f64());
}

#[test]
fn the_guide_leads_from_a_choice_to_its_worth() {
    let (scratch, topic, mut application) = (Scratch::new(), Topic::new(1), Application::new());
    let daemon = serve(&scratch, &topic);
    for _ in 0..3 {
        application.round(&daemon);
        daemon.posterior_after(application.visits);
    }
    scratch.write("log.jsonl", application.log.join("\n"));
    scratch.write("requests.jsonl", r#"{"x": {"device": "phone"}, "candidates": [{"ad": "A"}, {"ad": "B"}]}"#);

    let (mut answered, mut printed) = (Value::Null, String::new());
    let words = |text: &str| text.replace(|letter: char| !letter.is_alphabetic(), "");
    for (language, text) in blocks_of_the_guide() {
        match (&*language, &Vec::from_iter(text.split(' '))[..]) {
            ("toml", _) | ("sh", ["passglm", "serve", "--config", "passglm.toml"]) => {}
            ("json", _) => assert_has_keys(&answered, &serde_json::from_str(&text).unwrap()),
            ("text", _) => assert!(words(&printed).contains(&words(&text)), "{printed}"),
            ("sh", ["passglm", arguments @ ..]) => {
                let finished = scratch.run(arguments);
                assert!(
                    finished.code == 0 && !finished.out.contains("error"),
                    "{text}: {}{}",
                    finished.out,
                    finished.err
                );
                printed = finished.out;
            }
            ("sh", ["curl", ..]) => {
                let quoted = Vec::from_iter(text.split('\'').skip(1).step_by(2));
                let path = quoted[0].strip_prefix("localhost:8080").unwrap();
                let status;
                (status, answered) = quoted.get(1).map_or_else(|| daemon.get(path), |body| daemon.post(path, body));
                assert_eq!(status, 200, "{text}: {answered}");
            }
            _ => panic!("this block is not run: {text}"),
        }
    }
}

fn assert_has_keys(answer: &Value, example: &Value) {
    match example {
        Value::Object(entries) => entries.iter().for_each(|(key, inner)| assert_has_keys(&answer[key], inner)),
        Value::Array(items) => items.iter().enumerate().for_each(|(at, inner)| assert_has_keys(&answer[at], inner)),
        _ => assert!(!answer.is_null(), "nothing stands where the guide has {example}"),
    }
}

#[test]
fn a_request_that_cannot_be_served_gets_a_status_and_its_cause() {
    const GOOD: &str = r#"{"candidates": [{"ad": "A"}, {"ad": "B"}]}"#;
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=input.action=ad"]);
    let too_many = json!({"candidates": vec![json!({"ad": "A"}); 1001]}).to_string();
    for (path, body, status, cause) in [
        ("/choose", &*format!(r#"[{GOOD}, {{"candidates": []}}]"#), 400, "request 1: a request needs 1 to 1000"),
        ("/choose", &too_many, 413, "not 1001"),
        ("/choose?publish=true", GOOD, 400, "publish needs [join]"),
        ("/choose?sed=1", GOOD, 400, "sed"),
    ] {
        let answer = daemon.post(path, body);
        assert!(answer.0 == status && answer.1["error"].as_str().unwrap().contains(cause), "{answer:?}");
    }
    let indices = |seed: u64| {
        let answers = daemon.post(&format!("/choose?seed={seed}"), &format!("[{}]", [GOOD; 50].join(","))).1;
        Vec::from_iter(answers.as_array().unwrap().iter().map(|answer| answer["index"].clone()))
    };
    assert_eq!(indices(1), indices(1));
    assert_ne!(indices(1), indices(2));
}
