//! `passglm demo`, run outside the checkout.

use rdkafka::{
    ClientConfig,
    producer::{BaseProducer, BaseRecord, Producer},
};

use crate::support::*;

const FREE_PORT: &str = "--set=http.listen=127.0.0.1:0";

#[test]
fn the_demo_replays_real_clicks_then_simulates_and_takes_outside_events() {
    let scratch = Scratch::new();
    let mut demo = Daemon::start(&scratch, scratch.command(&["demo", FREE_PORT]));
    let coefficients = moments(&demo.posterior_after(60_100));
    assert!(coefficients.contains_key("campaign=women") && coefficients.contains_key("simulated.discount"));
    assert!(demo.log().contains("REAL") && demo.log().contains("SIMULATED"));

    let brokers = demo.logged_word_after("Broker");
    let producer: BaseProducer = ClientConfig::new().set("bootstrap.servers", brokers).create().unwrap();
    producer.send(BaseRecord::<(), _>::to("clicks").payload(r#"{"from": "outside", "y": 1}"#)).unwrap();
    producer.flush(WAIT).unwrap();
    eventually("the event", || moments(&demo.get("/posterior").1).remove("from=outside"));

    let pair = r#"[{"id": "a", "x": {"campaign": "mine"}}, {"id": "a", "event": "click"}]"#;
    assert_eq!(demo.post("/events", pair).0, 200);
    let mine = eventually("the impression", || moments(&demo.get("/posterior").1).remove("campaign=mine"));
    let diagnostics = demo.get("/diagnostics").1;
    assert!(mine.0 > 0.0 && number(&diagnostics["join"]["clicks"]["joined"]) > 280.0);
    assert_eq!(diagnostics["policies"][1]["name"], "random");
    assert_eq!(diagnostics["warnings"], serde_json::json!([]));
    assert!((number(&diagnostics["forecasts"]["predicted_over_observed"]) - 1.0).abs() < 0.25);

    let state = demo.logged_word_after("State");
    assert!(scratch.path(&state).is_dir());
    assert_eq!(demo.terminate(), 0);
    assert!(!scratch.path(&state).exists());
}

#[test]
fn a_replay_larger_than_the_embedded_broker_loses_nothing() {
    use rand::{RngExt, SeedableRng};
    let (scratch, mut random) = (Scratch::new(), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    // 30 MB that do not compress, against the broker's 20 MiB.
    let mut noise = || (0..2000).map(|_| random.sample(rand::distr::Alphanumeric) as char).collect::<String>();
    let events: String = (0..15_000).map(|_| format!("{{\"x\": [1], \"y\": 0, \"pad\": \"{}\"}}\n", noise())).collect();
    scratch.write("events.jsonl", events);
    let mut demo = Daemon::start(&scratch, scratch.command(&["demo", FREE_PORT, "--replay", "events.jsonl"]));
    assert_eq!(demo.logged_word_after("Replayed all"), "15,000.");
    assert_eq!(demo.get("/posterior").1["records"], 15_000);
}
