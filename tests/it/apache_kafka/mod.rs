//! What only a real broker can show. `tests/kafka/run` runs these.

mod chaos;
mod cluster;
mod join;
mod losses;
mod outages;
mod rights;
mod stalls;
mod tokens;
mod writing;

use rdkafka::{
    Message,
    admin::{AdminOptions, NewPartitions},
    message::Headers,
    producer::{FutureProducer, Producer},
};

use crate::support::*;

const CLICK: Option<&[u8]> = Some(br#"{"site": "news", "y": 1}"#);

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn aborted_transactions_are_not_counted_and_lag_reaches_zero() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let producer: FutureProducer = topic.client().set("transactional.id", &topic.name).create().unwrap();
    producer.init_transactions(WAIT).unwrap();
    for (count, commit) in [(3, true), (50, false), (4, true)] {
        producer.begin_transaction().unwrap();
        topic.send(&producer, vec![(0, CLICK); count]);
        if commit { producer.commit_transaction(WAIT) } else { producer.abort_transaction(WAIT) }.unwrap();
    }
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    let posterior = daemon.posterior_after(7);
    assert_eq!(posterior["records"], 7);
    // Three markers take offsets too.
    eventually("the end", || {
        (scratch.run(&["inspect", "--json", "state"]).json()["offsets"][&topic.name]["0"] == 60).then_some(())
    });
    eventually("no lag", || daemon.metric(r#"passglm_consumer_lag_messages{partition="0"}"#).filter(|lag| *lag == 0.0));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_late_topic_and_later_partitions_are_read_from_their_start() {
    let (scratch, topic) = (Scratch::new(), Topic::planned(1));
    let mut daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.logged_word_after("waiting for the topic");
    topic.create();
    topic.publish(&open_bandit(10));
    daemon.posterior_after(10);

    let more = NewPartitions::new(&topic.name, 3);
    topic.wait(topic.admin().create_partitions([&more], &AdminOptions::new())).unwrap().remove(0).unwrap();
    eventually("the partition", || daemon.metric(r#"passglm_consumer_lag_messages{partition="2"}"#));
    topic.send(&topic.client().create().unwrap(), [(1, CLICK), (2, CLICK), (2, None)]);
    let posterior = daemon.posterior_after(13);
    assert_eq!((&posterior["records"], &posterior["rejected_by_reason"]["empty"]), (&12.into(), &1.into()));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn every_compression_codec_is_read() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(2000));
    for (codec, part) in ["gzip", "snappy", "lz4", "zstd"].into_iter().zip(events.chunks(500)) {
        let producer = topic.client().set("compression.type", codec).set("linger.ms", "200").create().unwrap();
        topic.send(&producer, part.iter().map(|event| (0, Some(event.as_bytes()))));
    }
    let served = Daemon::serve(&scratch, &topic, &[]).posterior_after(2000);
    assert_eq!(served["coefficients"], scratch.fit(&events, &[])["coefficients"]);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn dead_letters_have_the_original_bytes_and_say_where_and_why() {
    let (scratch, topic, letters) = (Scratch::new(), Topic::new(2), Topic::new(1));
    let dated = |ts: &str| format!(r#"{{"y": 1, "ts": "{ts}-01-01T00:00:00Z"}}"#);
    let (good, leap) = (dated("2020"), dated("2024"));
    let bad = [(Some(&b"\xff\xfe\xfd"[..]), "malformed"), (None, "empty"), (Some(leap.as_bytes()), "bad_time")];
    let messages = [Some(good.as_bytes()); 30].into_iter().chain(bad.map(|(payload, _)| payload));
    topic.send(&topic.client().create().unwrap(), messages.map(|payload| (1, payload)));
    let flag = format!("--set=kafka.dead_letter_topic={}", letters.name);
    let daemon = Daemon::serve(&scratch, &topic, &[&flag, "--set=rolling.half_life=1d"]);
    daemon.posterior_after(33);
    assert_eq!(daemon.terminate(), 0);

    let received = letters.read(3);
    for ((payload, reason), offset) in bad.into_iter().zip(30..) {
        let letter = received.iter().find(|letter| letter.payload() == payload).unwrap();
        let header =
            |key: &str| letter.headers().unwrap().iter().find(|header| header.key == key).unwrap().value.unwrap();
        let found = ["passglm.reason", "passglm.partition", "passglm.offset"].map(header);
        assert_eq!(found, [reason, "1", &offset.to_string()].map(str::as_bytes));
    }
}
