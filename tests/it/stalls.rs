//! Faults that only the embedded broker can be told to have, and what the probes say of them.

use rdkafka::Message;

use crate::support::*;

fn is_serving(daemon: &Daemon) -> bool {
    daemon.get("/readyz?for=serving").0 == 200
}

#[test]
fn a_partition_without_a_leader_holds_up_no_other_and_readiness_for_serving_waits_for_it_once() {
    let (scratch, topic) = (Scratch::new(), Topic::planned_on(None, 2));
    topic.create();
    topic.publish(&open_bandit(1000));
    let broker = topic.embedded.as_ref().unwrap();
    broker.partition_leader(&topic.name, 1, None).unwrap();
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    assert_eq!(daemon.posterior_after(500)["records"], 500);
    daemon.unready_because("partitions {1} have no leader");
    assert!(!is_serving(&daemon));

    broker.partition_leader(&topic.name, 1, Some(1)).unwrap();
    eventually("readiness", || is_serving(&daemon).then_some(()));
    assert_eq!(daemon.get("/posterior").1["records"], 1000);
    broker.broker_down(1).unwrap();
    daemon.unready_because("cannot read the topic");
    assert!(is_serving(&daemon));
    assert_eq!(daemon.get("/readyz?for=lunch").0, 400);
}

#[test]
fn a_topic_that_never_appears_is_warned_of_with_the_nearest_that_exists() {
    let (scratch, topic) = (Scratch::new(), Topic::planned_on(None, 1));
    topic.create();
    let broker = topic.embedded.as_ref().unwrap();
    broker.topic_error("clikcs", rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART).unwrap();
    let daemon = Daemon::serve(&scratch, &topic, &["--set=kafka.topic=clikcs"]);
    assert!(daemon.warns("which does not exist")["warnings"].to_string().contains(&topic.name));
    assert!(!is_serving(&daemon));
    assert!(daemon.metric("passglm_last_message_timestamp_seconds").unwrap().is_nan());
}

#[test]
fn no_dead_letter_is_dropped_however_long_their_topic_takes_none() {
    let (scratch, topic) = (Scratch::new(), Topic::planned_on(None, 1));
    topic.create();
    let letters = topic.beside(1);
    let broker = topic.embedded.as_ref().unwrap();
    broker.partition_leader(&letters.name, 0, None).unwrap();
    let bad = Vec::from_iter((0..4).map(|number| format!("bad {number}")));
    topic.publish(&bad);
    let own_topic = format!("--set=kafka.dead_letter_topic={}", letters.name);
    let flags = [&*own_topic, "--set=kafka.properties.queue.buffering.max.messages=2"];
    let daemon = Daemon::serve(&scratch, &topic, &flags);
    eventually("ten seconds of that", || daemon.log().contains("kafka.dead_letter_topic").then_some(()));
    broker.partition_leader(&letters.name, 0, Some(1)).unwrap();
    eventually("the letters", || daemon.metric("passglm_dead_letters_total").filter(|count| *count == 4.0));
    assert!(letters.read(4).iter().map(|letter| letter.payload().unwrap()).eq(bad.iter().map(String::as_bytes)));
}
