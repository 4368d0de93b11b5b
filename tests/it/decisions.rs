//! Draws, Thompson sampling and comparisons, against a running daemon.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

fn arms(scratch: &Scratch, topic: &Topic, flags: &[&str]) -> Daemon {
    let event = |at: usize| {
        json!({"x": {"arm": if at.is_multiple_of(2) { "a" } else { "b" }}, "y": at % 10 < 2 || at % 20 == 4})
            .to_string()
    };
    topic.publish(&Vec::from_iter((0..400).map(event)));
    let daemon = Daemon::serve(scratch, topic, &[&["--set=prior.variance=1"], flags].concat());
    daemon.posterior_after(400);
    daemon
}

#[test]
fn draws_have_the_served_moments_and_give_the_same_comparison() {
    for flags in [&[][..], &["--set=prior.distribution=laplace"]] {
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        let daemon = arms(&scratch, &topic, flags);
        let (drawn, served) =
            (daemon.get("/posterior/samples?n=40000&seed=1").1, daemon.get("/posterior?covariance=true").1);
        assert_eq!(drawn["names"], json!(["(intercept)", "arm=a", "arm=b"]));
        let draws: Vec<[f64; 3]> = serde_json::from_value(drawn["samples"].clone()).unwrap();
        let mean = |of: &dyn Fn(&[f64; 3]) -> f64| draws.iter().map(of).sum::<f64>() / 40_000.0;
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            let [a, b] = [i, j].map(|at| number(&served["coefficients"][at]["mean"]));
            assert!((mean(&|draw| (draw[i] - a) * (draw[j] - b)) - number(&served["covariance"][i][j])).abs() < 0.02);
        }

        let compared = daemon.post("/compare?level=0.8", r#"{"a": {"arm": "a"}, "b": {"arm": "b", "offset": 0.2}}"#).1;
        let rate = |score: f64| 1.0 / (1.0 + (-score).exp());
        let lift = |draw: &[f64; 3]| rate(draw[0] + draw[1]) / rate(draw[0] + draw[2] + 0.2) - 1.0;
        assert!((mean(&|draw| f64::from(lift(draw) > 0.0)) - number(&compared["probability"])).abs() < 0.01);
        for (field, share) in [("lower", 0.1), ("median", 0.5), ("upper", 0.9)] {
            assert!(
                (mean(&|draw| f64::from(lift(draw) < number(&compared["lift"][field]))) - share).abs() < 0.01,
                "{compared}"
            );
        }
        assert_eq!(daemon.post("/compare", r#"[{"arm": "new"}, {"arm": "new"}]"#).1["probability"], 0.5);
        assert_eq!(daemon.post("/compare", r#"[{"arm": "a"}]"#).0, 400);
        assert_eq!(daemon.get("/posterior/samples?n=99999999").0, 400);
    }
}

#[test]
fn candidates_are_scored_under_one_shared_draw() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = arms(&scratch, &topic, &[]);
    let candidates = r#"[{"arm": "a"}, {"arm": "b"}, {"arm": "new"}, {"arm": "new"}, {"arm": "newer"}]"#;
    let scores = |query: &str| {
        let answer = daemon.post(&format!("/predict?sample=true{query}"), candidates).1;
        Vec::from_iter(answer.as_array().unwrap().iter().map(|prediction| number(&prediction["score"])))
    };
    let (seeded, draw) = (scores("&seed=7"), &daemon.get("/posterior/samples?n=1&seed=7").1["samples"][0]);
    assert_eq!(seeded[..2], [1, 2].map(|arm| number(&draw[0]) + number(&draw[arm])));
    assert!(seeded[2] == seeded[3] && seeded[3] != seeded[4] && scores("") != scores(""));
}

#[test]
fn thompson_sampling_has_under_a_third_of_the_regret_of_uniform_choice_despite_kills() {
    const ROUNDS: usize = 30;
    const VISITS: usize = 200;
    let rates: [f64; 10] = std::array::from_fn(|arm| 0.05 + 0.015 * arm as f64);
    let candidates = Value::from_iter((0..10).map(|arm| json!({"arm": arm.to_string()}))).to_string();
    let (scratch, topic, mut random) =
        (Scratch::new(), Topic::new(1), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    let serve = || Daemon::serve(&scratch, &topic, &["--set=http.enable_events=true"]);
    let (mut daemon, mut regret) = (serve(), 0.0);
    for round in 0..ROUNDS {
        if round % 10 == 5 {
            drop(daemon);
            daemon = serve();
        }
        daemon.posterior_after(round * VISITS);
        let visit = |visit| {
            let drawn = daemon.post(&format!("/predict?sample=true&seed={}", round * VISITS + visit), &candidates).1;
            let arm = (0..10)
                .max_by(|&a, &b| number(&drawn[a]["prediction"]).total_cmp(&number(&drawn[b]["prediction"])))
                .unwrap();
            regret += rates[9] - rates[arm];
            json!({"arm": arm.to_string(), "y": random.random_bool(rates[arm])})
        };
        assert_eq!(daemon.post("/events", &Value::from_iter((0..VISITS).map(visit)).to_string()).0, 200);
    }
    let uniform = (ROUNDS * VISITS) as f64 * (rates[9] - rates.iter().sum::<f64>() / 10.0);
    println!("regret {regret:.0}, against {uniform:.0}");
    assert!(regret < uniform / 3.0);
}
