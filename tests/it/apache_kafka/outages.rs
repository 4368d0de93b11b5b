//! A broker that is down, restarts, or wants a password.

use crate::support::*;

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn over_tls_and_scram_a_broker_that_is_down_at_the_start_and_again_later_loses_nothing() {
    let (scratch, mut node, events) = (Scratch::new(), Node::new(true), open_bandit(40_000));
    // A first start makes the certificate.
    node.start();
    let topic = Topic::planned_on(Some(node.brokers()), 1);
    topic.create();
    topic.publish(&events[..20_000]);
    node.kill();
    let serve = |scratch: &Scratch, password: &str| {
        let mut command = Daemon::command(scratch, &topic, &["--set=kafka.properties.sasl.mechanism=SCRAM-SHA-512"]);
        command.args(node.tls_flags()).arg("--set=kafka.properties.sasl.username=passglm");
        command.env("PASSGLM_KAFKA__PROPERTIES__SASL_PASSWORD", password).env("RUST_LOG", "debug");
        Daemon::start(scratch, command)
    };
    let other = Scratch::new();
    let (daemon, mut mistaken) = (serve(&scratch, "scram-test-only"), serve(&other, "wrong-test-only"));
    daemon.unready_because("cannot read the topic");
    assert_eq!(daemon.post("/predict", "{}").0, 200);

    node.start();
    mistaken.logged_word_after("SASL authentication error");
    daemon.posterior_after(20_000);
    topic.publish(&events[20_000..30_000]);
    node.kill();
    daemon.unready_because("cannot read the topic");
    assert_eq!((daemon.post("/predict", "{}").0, daemon.metric("passglm_consuming")), (200, Some(0.0)));
    node.start();
    topic.publish(&events[30_000..]);
    assert_eq!(daemon.posterior_after(40_000)["coefficients"], scratch.fit(&events, &[])["coefficients"]);
    daemon.ready();
    assert!(!(daemon.log() + &mistaken.log()).contains("test-only"));
}
