//! Three instances with a tail and a join, on three brokers with three replicas, through 200 faults.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::process::Signal;

use crate::{
    measure::megabytes,
    support::{Cluster, Instance, Node, Topic, eventually},
};

const FAULTS: usize = 200;
const IMPRESSIONS_PER_FAULT: usize = 100_000;
const USERS: f64 = 2e6;
/// The instances may fall so many parts behind before the next is published.
const MOST_PARTS_BEHIND: usize = 15;
const LONGEST_WAIT: Duration = Duration::from_secs(300);

struct Traffic {
    random: Xoshiro256PlusPlus,
    impressions: usize,
    clicks: usize,
    time: i64,
}

impl Traffic {
    /// The impressions and their clicks. All of a part's windows end before the next part begins.
    fn part(&mut self) -> [Vec<String>; 2] {
        self.time += 100_000;
        let (mut views, mut clicks) = (Vec::new(), Vec::new());
        for _ in 0..IMPRESSIONS_PER_FAULT {
            self.impressions += 1;
            self.time += 1;
            let (id, time) = (self.impressions, self.time);
            let (user, ad) = (USERS.powf(self.random.random()).floor(), self.random.random_range(0..20));
            views.push(format!(r#"{{"id":{id},"x":{{"user":"{user}","ad":"{ad}"}},"ts":{time}}}"#));
            if self.random.random_bool(1.0 / (1.0 + (3.0 - user.sin() / 2.0).exp())) {
                let time = time + self.random.random_range(0..20_000);
                clicks.push((time, format!(r#"{{"id":{id},"ts":{time}}}"#)));
            }
        }
        clicks.sort();
        self.clicks += clicks.len();
        [views, clicks.into_iter().map(|(_, click)| click).collect()]
    }
}

fn wait_for(instance: &Instance, records: usize) {
    let begun = Instant::now();
    while instance.metric("passglm_posterior_records").unwrap() < records as f64 {
        assert!(begun.elapsed() < LONGEST_WAIT, "{}", instance.get("/posterior?top=0").1);
        sleep(Duration::from_millis(200));
    }
}

pub fn run() {
    let (mut nodes, begun) = (Node::three(), Instant::now());
    let views = Topic::planned_on(Some(nodes.each_ref().map(Node::brokers).join(",")), 6);
    views.create();
    let clicks = views.beside(4);
    let own_topic = format!("--set=join.clicks_topic={}", clicks.name);
    let flags = [
        "--set=join.key=id",
        "--set=join.window=30s",
        &own_topic,
        "--set=features.tail=200000",
        "--set=checkpoint.interval=3s",
        "--set=cluster.snapshot_interval=30s",
        "--set=kafka.properties.session.timeout.ms=6000",
    ];
    let cluster = Cluster::new(&views, &flags);
    // The first is paused but never killed, so that a leak would show in it.
    let mut instances = vec![cluster.add(), cluster.add(), cluster.add()];
    let mut traffic =
        Traffic { random: Xoshiro256PlusPlus::seed_from_u64(1), impressions: 0, clicks: 0, time: 1_704_067_200_000 };
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut memory = Vec::new();
    let [mut kills, mut pauses, mut elections, mut broker_losses] = [0; 4];
    let mut lost_broker = None;

    for fault in 0..FAULTS {
        let [part_views, part_clicks] = traffic.part();
        clicks.publish(&part_clicks);
        views.publish(&part_views);
        sleep(Duration::from_millis(random.random_range(0..500)));
        match fault % 20 {
            // A broker stays away for three faults. When it is back, it is made a leader again.
            4 => {
                let broker = fault / 20 % 3;
                nodes[broker].kill();
                lost_broker = Some(broker);
                broker_losses += 1;
            }
            12 | 19 => {
                eventually("an election", || {
                    nodes[0].tool("LeaderElectionCommand", "--election-type preferred --all-topic-partitions").ok()
                });
                elections += 1;
            }
            // This pause outlasts a broker's session, so that its partitions get new leaders while it still thinks it leads.
            14 => {
                let node = &nodes[(fault / 20 + 1) % 3];
                node.signal(Signal::STOP);
                sleep(Duration::from_secs(6));
                node.signal(Signal::CONT);
                elections += 1;
            }
            1 | 6 | 10 | 13 | 16 => {
                let killed = instances.remove(1);
                // One in five loses its disk.
                instances.push(if fault % 20 == 10 { cluster.add() } else { cluster.restart(killed) });
                kills += 1;
            }
            step => {
                let paused = &instances[random.random_range(0..3)];
                paused.signal(Signal::STOP);
                sleep(Duration::from_millis(if step == 2 { 8000 } else { random.random_range(100..1000) }));
                paused.signal(Signal::CONT);
                pauses += 1;
            }
        }
        if let Some(broker) = lost_broker.take_if(|_| fault % 20 == 7) {
            nodes[broker].start();
        }
        wait_for(&instances[0], traffic.impressions.saturating_sub(MOST_PARTS_BEHIND * IMPRESSIONS_PER_FAULT));
        memory.push(megabytes(instances[0].pid(), "VmRSS").unwrap());
        if fault % 20 == 19 {
            println!("  {} faults after {:.0?}", fault + 1, begun.elapsed());
        }
    }

    for instance in &instances {
        wait_for(instance, traffic.impressions);
        let served = instance.get("/posterior?top=0").1;
        let counts = [
            &served["records"],
            &served["rejected"],
            &served["join"]["clicks"]["read"],
            &served["join"]["clicks"]["joined"],
        ];
        assert_eq!(counts, [traffic.impressions, 0, traffic.clicks, traffic.clicks]);
    }
    println!(
        "  {} impressions and {} clicks, as sent, in {:.0?}",
        traffic.impressions,
        traffic.clicks,
        begun.elapsed()
    );
    println!("  {kills} kills, {pauses} pauses, {elections} changes of leaders, {broker_losses} losses of a broker");
    let means =
        Vec::from_iter(memory.chunks(FAULTS / 10).map(|part| (part.iter().sum::<f64>() / part.len() as f64).round()));
    let tail = instances[0].metric("passglm_posterior_tail_entries").unwrap();
    println!("  mean memory of the instance that lived throughout, in each tenth: {means:?} MB, with a tail of {tail}");
}
