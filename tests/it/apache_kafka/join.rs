//! A join in a cluster, and on a topic that loses clicks.

use std::{thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::process::Signal;

use crate::support::*;

const EXACT: [&str; 2] = [PAPER, "--set=prior.variance=1"];
const QUICK: [&str; 2] = ["--set=cluster.interval=50ms", "--set=kafka.properties.session.timeout.ms=6000"];

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn three_instances_through_kills_pauses_and_a_brokers_restart_equal_one_fit_of_the_joined_events() {
    let mut node = Node::running();
    let views = Topic::planned_on(Some(node.brokers()), 6);
    views.create();
    let clicks = views.beside(4);
    let topic = format!("--set=join.clicks_topic={}", clicks.name);
    let cluster = Cluster::new(&views, &[&JOIN[..], &EXACT, &QUICK, &[&topic]].concat());
    let (mut shop, mut joined, mut random) = (Shop::new(1), Vec::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    let mut flow = || {
        let visits = shop.visits(10_000);
        visits.publish(&views, &clicks);
        joined.extend(visits.joined);
        sleep(Duration::from_millis(random.random_range(0..700)));
    };
    let mut instances = vec![cluster.add(), cluster.add(), cluster.add()];
    for _ in 0..2 {
        balanced(&instances, 6);
        for _ in 0..3 {
            flow();
            let killed = instances.remove(0);
            instances.push(cluster.restart(killed));
        }
        balanced(&instances, 6);
        flow();
        instances[2].signal(Signal::STOP);
        flow();
        balanced(&instances[..2], 6);
        flow();
        instances[2].signal(Signal::CONT);
    }
    flow();
    node.kill();
    node.start();
    flow();

    let reference = Scratch::new().fit(&joined, &EXACT);
    for instance in &instances {
        let served = instance.posterior_after(joined.len());
        assert_eq!([&served["records"], &served["rejected"]], [joined.len(), 0]);
        assert!(distance(&served, &reference) < 1e-8, "{}", served["join"]);
        for count in ["read", "joined", "early", "repeated"] {
            assert_eq!(served["join"]["clicks"][count], shop.clicks()[count], "{count}");
        }
    }
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn with_partitions_by_key_each_instance_reads_only_its_own_clicks() {
    let views = Topic::new(4);
    let clicks = views.beside(4);
    let topic = format!("--set=join.clicks_topic={}", clicks.name);
    let flags = [&JOIN[..], &EXACT, &QUICK, &[&topic, "--set=join.partitioned=true"]].concat();
    let cluster = Cluster::new(&views, &flags);
    let mut instances = vec![cluster.add(), cluster.add()];
    let (mut shop, mut joined) = (Shop::new(2), Vec::new());
    for _ in 0..2 {
        balanced(&instances, 4);
        let visits = shop.visits(8000);
        for (topic, messages) in [(&clicks, &visits.clicks), (&views, &visits.impressions)] {
            let partition = |text: &str| {
                text.split(r#""id":"#).nth(1).unwrap().trim_start_matches('"')[..19].parse::<u64>().unwrap() % 4
            };
            topic.send(
                &topic.client().create().unwrap(),
                messages.iter().map(|(_, text)| (partition(text) as i32, Some(text.as_bytes()))),
            );
        }
        joined.extend(visits.joined);
        instances[0].posterior_after(joined.len() - 4000);
        instances.push(cluster.add());
    }
    let served = instances[0].posterior_after(joined.len());
    assert!(distance(&served, &Scratch::new().fit(&joined, &EXACT)) < 1e-8, "{}", served["join"]);
    assert_eq!(served["join"]["clicks"]["read"], shop.clicks()["read"]);

    let unlike = format!("--set=join.clicks_topic={}", views.beside(3).name);
    Daemon::serve(&Scratch::new(), &views, &[&flags[..], &[&unlike]].concat()).warns("4 partitions and the clicks 3");
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn lost_clicks_stop_the_join() {
    let (scratch, views, mut shop) = (Scratch::new(), Topic::new(1), Shop::new(3));
    let clicks = views.beside(1);
    let topic = format!("--set=join.clicks_topic={}", clicks.name);
    let serve = |flags: &[&str]| Daemon::serve(&scratch, &views, &[&JOIN[..], &[&topic], flags].concat());
    let [first, second] = [2000; 2].map(|count| shop.visits(count));
    first.publish(&views, &clicks);
    let daemon = serve(&[]);
    daemon.posterior_after(2000);
    assert_eq!(daemon.terminate(), 0);

    second.publish(&views, &clicks);
    clicks.delete_before(0, first.clicks.len() as i64 + 10);
    let daemon = serve(&[]);
    daemon.unready_because("retention deleted");
    assert_eq!((&daemon.get("/posterior").1["records"], daemon.metric("passglm_halted")), (&2000.into(), Some(1.0)));
    drop(daemon);
    let served = serve(&["--set=kafka.after_loss=continue"]).posterior_after(4000);
    assert_eq!(served["join"]["clicks"]["read"], first.clicks.len() + second.clicks.len() - 10);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn a_cluster_counts_each_look_once_through_kills() {
    let (topic, offers) = (Topic::new(4), Offers::new(150_000));
    offers.messages.chunks(40_000).for_each(|part| topic.publish(part));
    let cluster = Cluster::new(&topic, &[&LOOKS[..], &QUICK].concat());
    let mut instances = vec![cluster.add(), cluster.add()];
    for least in [1, 20_000, 60_000] {
        instances[0].posterior_after(least);
        let killed = instances.remove(0);
        instances.push(cluster.restart(killed));
    }
    instances.iter().for_each(|instance| offers.await_all(instance));
}
