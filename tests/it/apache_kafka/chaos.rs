//! Clusters that grow, shrink, are killed and paused, and lose their broker, all while events flow.

use std::{thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rdkafka::Offset;
use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

const PARTITIONS: usize = 6;
const PRIOR: &str = "--set=prior.variance=1";

/// Publishes simulated clicks of six campaigns, each with its own items and rate, and remembers them.
struct Traffic<'a> {
    topic: &'a Topic,
    is_keyed: bool,
    random: Xoshiro256PlusPlus,
    events: Vec<String>,
    bad: usize,
}

impl Traffic<'_> {
    fn flow(&mut self, count: usize) {
        let random = &mut self.random;
        let part = Vec::from_iter((0..count).map(|_| {
            let (campaign, item, price) =
                (random.random_range(0..6), random.random_range(0..8), random.random_range(-1.0..1.0));
            let score = -4.0 + 0.3 * f64::from(campaign) + 0.5 * f64::from(8 * campaign + item).sin() + 0.4 * price;
            let x = json!({"campaign": campaign.to_string(), "item": format!("{campaign}-{item}"), "price": price});
            json!({"x": x, "y": random.random_bool(1.0 / (1.0 + (-score).exp()))}).to_string()
        }));
        if self.is_keyed {
            self.topic.publish_by_campaign(&part)
        } else {
            self.topic.publish(&part)
        }
        self.topic.publish(&BAD_MESSAGES);
        self.events.extend(part);
        self.bad += BAD_MESSAGES.len();
    }

    fn sent(&self) -> usize {
        self.events.len() + self.bad
    }
}

/// Pauses the instance again and again until that catches it with a transaction open, and leaves it paused.
fn pause_in_transaction(cluster: &Cluster<'_>, instance: &Instance, traffic: &mut Traffic<'_>) {
    eventually("an open transaction", || {
        traffic.flow(60);
        sleep(Duration::from_millis(traffic.random.random_range(0..120)));
        instance.signal(Signal::STOP);
        let written = cluster.boundary(Offset::End, "read_uncommitted");
        // The others' transactions end within moments.
        let is_open = (0..20).all(|_| {
            sleep(Duration::from_millis(50));
            cluster.boundary(Offset::End, "read_committed") < written
        });
        if !is_open {
            instance.signal(Signal::CONT);
        }
        is_open.then_some(())
    });
}

fn run(seed: u64, protocol: &str, is_keyed: bool) {
    let mut node = Node::running();
    let topic = Topic::planned_on(Some(node.brokers()), PARTITIONS as i32);
    topic.create();
    let mut traffic = Traffic {
        topic: &topic,
        is_keyed,
        random: Xoshiro256PlusPlus::seed_from_u64(seed),
        events: Vec::new(),
        bad: 0,
    };
    let flags = [protocol, PRIOR, "--set=cluster.interval=30ms", "--set=cluster.snapshot_interval=5s"];
    let clusters = [Cluster::new(&topic, &[&flags[..], &[PAPER]].concat()), Cluster::new(&topic, &flags)];
    let mut groups = clusters.each_ref().map(|cluster| vec![cluster.add()]);
    traffic.flow(60_000);
    for (cluster, instances) in clusters.iter().zip(&mut groups) {
        instances[0].posterior_after(1);
        instances.extend([cluster.add(), cluster.add()]);
    }
    traffic.flow(60_000);

    for (cluster, instances) in clusters.iter().zip(&mut groups) {
        balanced(instances, PARTITIONS);
        pause_in_transaction(cluster, &instances[0], &mut traffic);
        for _ in 0..3 {
            let killed = instances.remove(0);
            instances.push(cluster.restart(killed));
            traffic.flow(10_000);
            sleep(Duration::from_millis(traffic.random.random_range(0..500)));
        }
    }
    for (cluster, instances) in clusters.iter().zip(&groups) {
        balanced(instances, PARTITIONS);
        pause_in_transaction(cluster, &instances[2], &mut traffic);
    }
    traffic.flow(60_000);
    for instances in &groups {
        // The others have all its partitions only once its session has timed out.
        balanced(&instances[..2], PARTITIONS);
        instances[2].signal(Signal::CONT);
    }
    traffic.flow(40_000);
    node.kill();
    node.start();
    traffic.flow(40_000);
    for instances in &mut groups {
        assert_eq!(instances.remove(0).daemon.terminate(), 0);
    }
    traffic.flow(40_000);

    let references = [&[PRIOR, PAPER], &[PRIOR, "--passes=10"]].map(|flags| Scratch::new().fit(&traffic.events, flags));
    for ((cluster, instances), reference) in clusters.iter().zip(&mut groups).zip(references) {
        instances[0].posterior_after(traffic.sent());
        // One loses its disk.
        instances[0] = cluster.add();
        let served = Vec::from_iter(instances.iter().map(|instance| instance.posterior_after(traffic.sent())));
        assert_eq!(
            (&served[0]["records"], &served[0]["rejected"]),
            (&json!(traffic.events.len()), &json!(traffic.bad))
        );
        for field in ["records", "rejected_by_reason", "coefficients", "approximation_error"] {
            assert_eq!(served[0][field], served[1][field], "{field}");
        }
        assert_eq!(instances[0].get("/diagnostics"), instances[1].get("/diagnostics"));
        let (largest, rms) = (distance(&served[0], &reference), rms_distance(&served[0], &reference));
        println!(
            "{protocol} {}: {} records, {largest:.1e} sd at most, {rms:.1e} rms",
            reference["approximation"],
            traffic.events.len()
        );
        assert!(if reference["approximation"] == "adaptive" { rms < 0.15 } else { largest < 1e-9 });
    }
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn under_the_classic_protocol() {
    run(1, "--set=kafka.properties.session.timeout.ms=6000", false);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn under_kip_848_with_partitions_keyed_by_campaign() {
    run(2, "--set=kafka.properties.group.protocol=consumer", true);
}
