//! What only a real broker can show. `tests/kafka/run` runs these.

use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminOptions, NewPartitions},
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
    assert_eq!((&posterior["records"], &posterior["offsets"][&topic.name]["0"]), (&7.into(), &59.into()));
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
fn events_lost_to_retention_stop_the_fold_but_not_the_serving() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&open_bandit(10));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.posterior_after(10);
    daemon.terminate();

    topic.publish(&open_bandit(20));
    let mut before = TopicPartitionList::new();
    before.add_partition_offset(&topic.name, 0, Offset::Offset(25)).unwrap();
    topic.wait(topic.admin().delete_records(&before, &AdminOptions::new())).unwrap();

    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.unready_because("offset 10, but holds 25 to 30: retention");
    assert_eq!(daemon.get("/posterior").1["records"], 10);
}
