//! `/choose` among 100 candidates, beside a `/predict` of the same 100 events.

use std::time::Instant;

use serde_json::{Value, json};

use crate::{
    measure::median,
    simulate::Clicks,
    support::{Daemon, Scratch, Topic},
};

const EVENTS: usize = 200_000;
const CANDIDATES: usize = 100;
const TURNS: usize = 501;

pub fn run() {
    for (name, clicks, action) in [("six fields", Clicks::narrow(1), "C3"), ("criteo-shaped", Clicks::new(1), "C25")] {
        let (scratch, topic, events) = (Scratch::new(), Topic::new(1), Vec::from_iter(clicks.take(EVENTS)));
        let flag = format!("--set=input.action={action}");
        scratch.fit(&events, &[&flag, "--checkpoint=model"]);
        let daemon = Daemon::serve(&scratch, &topic, &[&flag, "--from=model"]);
        daemon.posterior_after(EVENTS);

        let mut fields = events.iter().map(|event| serde_json::from_str::<Value>(event).unwrap()["x"].take());
        let mut visitor = fields.next().unwrap();
        let mut values = Vec::new();
        while values.len() < CANDIDATES {
            let value = fields.next().unwrap()[action].take();
            values.extend((!values.contains(&value)).then_some(value));
        }
        let whole = Value::from_iter(values.iter().map(|value| {
            visitor[action] = value.clone();
            json!({"x": visitor})
        }));
        let offer =
            json!({"x": visitor, "candidates": Value::from_iter(values.iter().map(|value| json!({action: value})))});
        let requests = [("/choose", offer.to_string()), ("/predict", whole.to_string())];
        let times = [(); TURNS].map(|()| {
            requests.each_ref().map(|(path, body)| {
                let start = Instant::now();
                let mut answer = daemon.agent.post(format!("{}{path}", daemon.url)).send(body).unwrap();
                assert_eq!(answer.status(), 200);
                answer.body_mut().read_to_vec().unwrap();
                start.elapsed().as_secs_f64()
            })
        });
        let [choose, predict] = [0, 1].map(|route| 1e3 * median(times.map(|turn| turn[route])));
        println!("  {name}: /choose {choose:.2} ms, /predict {predict:.2} ms: {:.2} times", choose / predict);
    }
}
