//! Offsets that no longer mean what they did: the daemon stops folding, says why, and goes on only when told to.

use std::{fs, process::Command};

use rdkafka::admin::AdminOptions;

use crate::support::*;

const CONTINUE: &str = "--set=kafka.after_loss=continue";

#[track_caller]
fn assert_halted(daemon: &Daemon, cause: &str, records: usize) {
    daemon.unready_because(cause);
    daemon.unready_because("kafka.after_loss");
    assert_eq!((&daemon.get("/posterior").1["records"], daemon.metric("passglm_halted")), (&records.into(), Some(1.0)));
}

/// Starts a daemon that may go on, and checks its count after one more event.
#[track_caller]
fn assert_goes_on(scratch: &Scratch, topic: &Topic, flag: &str, records: usize) {
    let daemon = Daemon::serve(scratch, topic, &[flag]);
    eventually("the loss", || daemon.metric("passglm_offset_losses_total").filter(|losses| *losses == 1.0));
    topic.send(&topic.client().create().unwrap(), [(0, Some(&br#"{"last": 1, "y": 1}"#[..]))]);
    let posterior = eventually("the last event", || {
        Some(daemon.get("/posterior").1).filter(|posterior| moments(posterior).contains_key("last"))
    });
    assert_eq!(posterior["records"], records + 1);
}

fn learn(scratch: &Scratch, topic: &Topic, records: usize) {
    let daemon = Daemon::serve(scratch, topic, &[]);
    daemon.posterior_after(records);
    let is_saved = |stored: serde_json::Value| stored["offsets"][&topic.name]["0"] == records;
    eventually("the offsets", || is_saved(scratch.run(&["inspect", "--json", "state"]).json()).then_some(()));
    daemon.terminate();
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn events_lost_to_retention() {
    for (read, flag, records) in [(10, CONTINUE, 15), (0, "--set=kafka.after_loss=latest", 0)] {
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        topic.publish(&open_bandit(read));
        learn(&scratch, &topic, read);
        topic.publish(&open_bandit(30 - read));
        topic.delete_before(0, 25);
        assert_halted(
            &Daemon::serve(&scratch, &topic, &[]),
            &format!("offset {read}, but holds 25 to 30: retention"),
            read,
        );
        assert_goes_on(&scratch, &topic, flag, records);
    }
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_recreated_topic() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&open_bandit(10));
    learn(&scratch, &topic, 10);
    let running = Daemon::serve(&scratch, &topic, &[]);
    running.ready();
    topic.wait(topic.admin().delete_topics(&[&topic.name], &AdminOptions::new())).unwrap().remove(0).unwrap();
    topic.create();
    // The old offset exists again, so only the topic's id gives it away.
    topic.send(&topic.client().create().unwrap(), open_bandit(30).iter().map(|event| (0, Some(event.as_bytes()))));
    assert_halted(&running, "recreated", 10);
    drop(running);
    assert_halted(&Daemon::serve(&scratch, &topic, &[]), "recreated", 10);
    assert_goes_on(&scratch, &topic, CONTINUE, 40);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_truncated_log_and_then_another_cluster() {
    let (scratch, mut node, events) = (Scratch::new(), Node::running(), open_bandit(45));
    let mut topic = Topic::planned_on(Some(node.brokers()), 1);
    let publish = |topic: &Topic, events: &[String]| {
        topic.send(&topic.client().create().unwrap(), events.iter().map(|event| (0, Some(event.as_bytes()))));
    };
    topic.create();
    publish(&topic, &events[..10]);
    // The broker goes back to this copy of its partition, as after the loss of a disk.
    let partition = node.log_folder().join(format!("{}-0", topic.name));
    assert!(Command::new("cp").arg("-r").arg(&partition).arg(scratch.path("backup")).status().unwrap().success());
    publish(&topic, &events[10..20]);
    learn(&scratch, &topic, 20);
    let running = Daemon::serve(&scratch, &topic, &[]);
    running.ready();
    node.kill();
    fs::remove_dir_all(&partition).unwrap();
    fs::rename(scratch.path("backup"), &partition).unwrap();
    node.start();
    assert_halted(&running, "offset 20, but holds 0 to 10: the log was truncated", 20);
    drop(running);

    publish(&topic, &events[20..35]);
    assert_halted(&Daemon::serve(&scratch, &topic, &[]), "another message at offset 19", 20);
    let copy = Scratch::new();
    fs::create_dir(copy.path("state")).unwrap();
    fs::copy(scratch.path("state/checkpoint"), copy.path("state/checkpoint")).unwrap();
    assert_goes_on(&scratch, &topic, CONTINUE, 25);

    topic.brokers = std::env::var("PASSGLM_TEST_BROKERS").unwrap();
    topic.create();
    publish(&topic, &events);
    assert_halted(&Daemon::serve(&copy, &topic, &[]), "belong to cluster", 20);
    assert_goes_on(&copy, &topic, CONTINUE, 65);
}
