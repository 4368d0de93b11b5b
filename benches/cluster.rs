//! 1, 2, 4 and 8 instances on a backlog in Apache Kafka: their CPU time for each record, and their summaries.

use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::{
    measure::cpu_seconds,
    simulate::{Clicks, HASHED},
    support::{Cluster, Instance, Node, Topic, balanced, open_bandit},
};

const PARTITIONS: usize = 8;
const PART: usize = 50_000;

pub fn run() {
    let node = Node::running();
    let (narrow, wide) = (open_bandit(PART), Vec::from_iter(Clicks::new(1).take(PART)));
    for (name, events, parts, flags) in [
        ("open bandit", &narrow, 160, &[][..]),
        ("criteo-shaped", &wide, 40, &[]),
        ("criteo-shaped, 1,024 hashed", &wide, 40, &HASHED),
    ] {
        let mut alone = None;
        for count in [1, 2, 4, 8] {
            let topic = Topic::planned_on(Some(node.brokers()), PARTITIONS as i32);
            topic.create();
            // Paused instances must keep their partitions while the backlog is written.
            let usual = ["--set=checkpoint.interval=10s", "--set=kafka.properties.session.timeout.ms=240000"];
            let cluster = Cluster::new(&topic, &[flags, &usual].concat());
            let instances = Vec::from_iter((0..count).map(|_| cluster.add()));
            balanced(&instances, PARTITIONS);
            std::thread::sleep(Duration::from_secs(3));
            instances.iter().for_each(|instance| instance.signal(Signal::STOP));
            (0..parts).for_each(|_| topic.publish(events));

            let sum = |of: &dyn Fn(&Instance) -> f64| instances.iter().map(of).sum::<f64>();
            let log = node.log_folder().join(format!("{}-0/{:020}.log", cluster.summaries.name, 0));
            let spent = || (sum(&|instance| cpu_seconds(instance.pid())), log.metadata().unwrap().len() as f64);
            let (before, start, records) = (spent(), Instant::now(), (parts * PART) as f64);
            instances.iter().for_each(|instance| instance.signal(Signal::CONT));
            while instances.iter().any(|instance| instance.metric("passglm_posterior_records").unwrap() < records) {
                assert!(start.elapsed() < Duration::from_secs(300));
                std::thread::sleep(Duration::from_millis(100));
            }
            let (seconds, after) = (start.elapsed().as_secs_f64(), spent());
            let (each, bytes) = (1e6 * (after.0 - before.0) / records, after.1 - before.1);
            let deltas =
                sum(&|instance| instance.metric(r#"passglm_cluster_deltas_total{outcome="published"}"#).unwrap());
            println!(
                "  {name}, {count}: {each:.2} µs of CPU a record ({:.2} times one), {:.0} records and {:.0} kB a second, {:.0} kB a delta",
                each / *alone.get_or_insert(each),
                records / seconds,
                bytes / seconds / 1e3,
                bytes / deltas / 1e3,
            );
        }
    }
}
