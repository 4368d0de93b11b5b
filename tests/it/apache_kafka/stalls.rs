//! What would keep events from being learned without a word.

use rdkafka::{
    Offset,
    producer::{FutureProducer, Producer},
};

use super::CLICK;
use crate::support::*;

const QUICK: &str = "--set=cluster.interval=50ms";

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn two_clusters_on_one_topic_each_learn_all_of_it_or_say_that_they_share_a_group() {
    let topic = Topic::new(4);
    let start = |group: &str| {
        let (scratch, summaries) = (Scratch::new(), Topic::planned(1));
        let mut command = scratch.command(&["serve", "--set=http.listen=127.0.0.1:0", QUICK]);
        command.args(&topic.flags()[..2]).arg(format!("--set=cluster.summaries_topic={}", summaries.name));
        command.args((!group.is_empty()).then(|| format!("--set=kafka.group={group}")));
        Instance { daemon: Daemon::start(&scratch, command), scratch }
    };
    let [apart, sharing] = ["", &topic.name].map(|group| [start(group), start(group)]);
    balanced(&sharing, 4);
    for instance in &apart {
        balanced(std::slice::from_ref(instance), 4);
    }
    topic.publish(&open_bandit(1000));
    for (alone, half) in apart.iter().zip(&sharing) {
        assert_eq!(alone.posterior_after(1000)["records"], 1000);
        assert_eq!(half.warns("another cluster or program is using its kafka.group")["records"], 500);
    }
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn after_a_gap_in_the_summaries_a_live_instance_gives_a_snapshot_and_without_one_the_cluster_restarts() {
    let (topic, events) = (Topic::new(2), open_bandit(4000));
    let cluster = Cluster::new(&topic, &[QUICK, PAPER]);
    let make_gap = |stale: Instance, live: &Instance, sent: usize| {
        stale.posterior_after(sent);
        assert_eq!(stale.daemon.terminate(), 0);
        topic.publish(&events[sent..sent + 1000]);
        live.posterior_after(sent + 1000);
        cluster.summaries.delete_before(0, cluster.boundary(Offset::End, "read_committed"));
        stale.scratch
    };
    let [stale, live] = [cluster.add(), cluster.add()];
    topic.publish(&events[..1000]);
    let back = cluster.start(make_gap(stale, &live, 1000), &[]);
    back.posterior_after(2000);
    assert!(!back.log().contains("reads its events again"));

    let stale = make_gap(back, &live, 2000);
    assert_eq!(live.daemon.terminate(), 0);
    topic.publish(&events[3000..]);
    let instances = [cluster.start(stale, &["--set=cluster.snapshot_interval=2s"]), cluster.add()];
    let reference = Scratch::new().fit(&events, &[PAPER]);
    for instance in &instances {
        let served = instance.posterior_after(4000);
        assert!(served["records"] == 4000 && distance(&served, &reference) < 1e-9);
    }
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_compacted_topic_is_warned_of_unless_it_is_compacted_late() {
    let [early, late] = ["0", "172800000"].map(|lag| {
        let (scratch, topic) = (Scratch::new(), Topic::planned(1));
        topic.create_with(&[("cleanup.policy", "compact,delete"), ("min.compaction.lag.ms", lag)]);
        Instance { daemon: Daemon::serve(&scratch, &topic, &[]), scratch }
    });
    early.warns("kafka.topic is compacted");
    late.ready();
    assert!(!late.log().contains("compacted"));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn events_behind_an_open_transaction_are_lag_and_are_warned_of() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let mut config = topic.client();
    let producer: FutureProducer =
        config.set("transactional.id", &topic.name).set("transaction.timeout.ms", "600000").create().unwrap();
    producer.init_transactions(WAIT).unwrap();
    producer.begin_transaction().unwrap();
    topic.send(&producer, [(0, CLICK)]);
    topic.publish(&open_bandit(500));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.warns("open transaction holds back 501 messages");
    assert_eq!(daemon.metric(r#"passglm_consumer_lag_messages{partition="0"}"#), Some(501.0));
    producer.commit_transaction(WAIT).unwrap();
    daemon.posterior_after(501);
    eventually("its end", || (!daemon.get("/posterior").1.to_string().contains("transaction")).then_some(()));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_cluster_is_founded_whatever_timeouts_the_other_clients_are_given() {
    let topic = Topic::new(1);
    topic.publish(&open_bandit(10));
    let properties = ["socket.timeout.ms=60000", "message.timeout.ms=300000", "acks=1"]
        .map(|one| format!("--set=kafka.properties.{one}"));
    let cluster = Cluster::new(&topic, &properties.each_ref().map(String::as_str));
    assert_eq!(cluster.add().posterior_after(10)["records"], 10);
}
