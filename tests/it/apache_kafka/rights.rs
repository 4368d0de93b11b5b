//! A daemon that lacks a right says which, and goes on by itself once it has it.

use crate::support::*;

/// Once a resource has an ACL, all that it does not allow is denied.
struct Limit<'a>(&'a Node, String);

impl<'a> Limit<'a> {
    fn new(node: &'a Node, resource: &str, allowed: &[&str]) -> Self {
        let rule = format!("--allow-principal User:passglm {resource} --operation {}", allowed.join(" --operation "));
        node.tool("AclCommand", &format!("--add {rule}")).unwrap();
        Self(node, rule)
    }

    fn lift(self) {
        self.0.tool("AclCommand", &format!("--remove --force {}", self.1)).unwrap();
    }
}

fn secured() -> (Node, Topic, Vec<String>) {
    let mut node = Node::new(true);
    node.start();
    let topic = Topic::planned_on(Some(node.brokers()), 1);
    topic.create();
    let properties = ["sasl.mechanism=SCRAM-SHA-512", "sasl.username=passglm", "sasl.password=scram-test-only"];
    let flags =
        node.tls_flags().into_iter().chain(properties.map(|one| format!("--set=kafka.properties.{one}"))).collect();
    (node, topic, flags)
}

fn borrowed(flags: &[String]) -> Vec<&str> {
    flags.iter().map(String::as_str).collect()
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn to_read_the_topic_to_join_the_group_and_to_delete_summaries() {
    let (node, topic, flags) = secured();
    topic.publish(&open_bandit(100));
    let reading = Limit::new(&node, &format!("--topic {}", topic.name), &["Describe"]);
    let joining = Limit::new(&node, "--group *", &["Describe"]);
    let scratch = Scratch::new();
    let alone = Daemon::serve(&scratch, &topic, &borrowed(&flags));
    alone.unready_because("no right to read it");
    assert_eq!(alone.metric("passglm_consuming"), Some(0.0));
    reading.lift();
    alone.posterior_after(100);
    alone.ready();
    eventually("the log", || alone.log().contains("kafka.group").then_some(()));

    let cluster = Cluster::new(&topic, &[&borrowed(&flags)[..], &["--set=cluster.snapshot_interval=1s"]].concat());
    cluster.summaries.create();
    let _deleting = Limit::new(&node, &format!("--topic {}", cluster.summaries.name), &["Read", "Write"]);
    let member = cluster.add();
    member.unready_because("cannot join kafka.group");
    assert!(member.log().contains("cannot join kafka.group"));
    joining.lift();
    member.posterior_after(100);
    member.ready();
    eventually("the advice", || member.log().contains("give cluster.summaries_topic a retention.ms").then_some(()));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn to_write() {
    let (node, topic, flags) = secured();
    let letters = topic.beside(1);
    let limits = [Limit::new(&node, "--topic *", &["Read"]), Limit::new(&node, "--cluster", &["Describe"])];
    let own = ["--set=http.enable_events=true".to_owned(), format!("--set=kafka.dead_letter_topic={}", letters.name)];
    let scratch = Scratch::new();
    let daemon = Daemon::serve(&scratch, &topic, &borrowed(&[&flags[..], &own].concat()));
    let (status, refusal) = daemon.post("/events", r#"{"y": 1}"#);
    assert!(status == 503 && refusal.to_string().to_lowercase().contains("authorization"), "{refusal}");
    topic.publish(&["bad"]);
    eventually("the refusal", || daemon.metric("passglm_dead_letter_failures_total").filter(|count| *count == 1.0));

    limits.into_iter().for_each(Limit::lift);
    eventually("an event", || (daemon.post("/events", r#"{"y": 1}"#).0 == 200).then_some(()));
    topic.publish(&["worse"]);
    eventually("a letter", || daemon.metric("passglm_dead_letters_total").filter(|count| *count == 1.0));
}
