//! Messages that a topic does not take.

use serde_json::json;

use crate::support::*;

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn small_dead_letters_all_arrive_though_their_batch_is_over_the_topics_limit() {
    let (scratch, topic, letters) = (Scratch::new(), Topic::new(1), Topic::planned(1));
    letters.create_with(&[("max.message.bytes", "10000")]);
    topic.publish(&[vec!["bad".to_owned(); 5000], vec!["x".repeat(20_000)]].concat());
    let daemon = Daemon::serve(&scratch, &topic, &[&format!("--set=kafka.dead_letter_topic={}", letters.name)]);
    let counts = eventually("all letters", || {
        let counts = ["passglm_dead_letters_total", "passglm_dead_letter_failures_total"]
            .map(|name| daemon.metric(name).unwrap());
        (counts[0] + counts[1] == 5001.0).then_some(counts)
    });
    assert_eq!(counts, [5000.0, 1.0]);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn an_event_that_can_never_be_published_gets_no_status_that_invites_a_retry() {
    let serve = |setting: (&str, &str)| {
        let (scratch, topic) = (Scratch::new(), Topic::planned(1));
        topic.create_with(&[setting]);
        Instance { daemon: Daemon::serve(&scratch, &topic, &["--set=http.enable_events=true"]), scratch }
    };
    let event = |bytes: u32| json!({"x": {}, "y": 1, "pad": Vec::from_iter((0..bytes / 8).map(|at| at.wrapping_mul(2_654_435_761) % 9_999_991))});
    let small = serve(("max.message.bytes", "10000"));
    let (status, answer) = small.post("/events", &json!([event(10), event(1_100_000)]).to_string());
    assert_eq!((status, answer.get("published")), (413, None));
    let (status, answer) = small.post("/events", &json!([event(6000), event(20_000), event(6000)]).to_string());
    assert_eq!((status, &answer["published"], &answer["unconfirmed"]), (413, &json!(2), &json!([1])));
    assert_eq!(serve(("cleanup.policy", "compact")).post("/events", r#"{"y": 1}"#).0, 422);
}
