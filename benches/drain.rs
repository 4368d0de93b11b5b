//! `serve` on a backlog in Apache Kafka, beside a consumer that only discards the same messages, and beside `fit`.

use std::time::{Duration, Instant};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};

use crate::{
    measure::{median, usage},
    simulate::Clicks,
    support::{Daemon, Node, Scratch, Topic, WAIT, open_bandit},
};

const PARTITIONS: i32 = 4;
const PART: usize = 50_000;
const MESSAGES: usize = 160 * PART;
const WIDE_MESSAGES: usize = 40 * PART;

/// From the first message to the last. It has the daemon's fetch settings, without which it would be slower.
fn bare(topic: &Topic) -> f64 {
    let mut config = topic.client();
    config.set("group.id", "bare").set("enable.auto.commit", "false").set("enable.auto.offset.store", "false");
    let consumer: BaseConsumer =
        config.set("fetch.queue.backoff.ms", "10").set("fetch.wait.max.ms", "100").create().unwrap();
    let mut starts = TopicPartitionList::new();
    (0..PARTITIONS)
        .for_each(|partition| starts.add_partition_offset(&topic.name, partition, Offset::Beginning).unwrap());
    consumer.assign(&starts).unwrap();
    let discard = || drop(consumer.poll(WAIT).unwrap().unwrap());
    discard();
    let start = Instant::now();
    (1..MESSAGES).for_each(|_| discard());
    start.elapsed().as_secs_f64()
}

/// From the first message until the served posterior has the last.
pub fn served(topic: &Topic, messages: usize, flags: &[&str]) -> f64 {
    let scratch = Scratch::new();
    let daemon = Daemon::serve(&scratch, topic, &[&["--set=checkpoint.interval=10s"], flags].concat());
    let reaches = |metric: &str, count: usize, pause: u64| {
        let start = Instant::now();
        while daemon.metric(metric).unwrap() < count as f64 {
            assert!(start.elapsed() < WAIT);
            std::thread::sleep(Duration::from_millis(pause));
        }
        start.elapsed().as_secs_f64()
    };
    reaches("passglm_records_total", 1, 2);
    reaches("passglm_posterior_records", messages, 50)
}

pub fn run() {
    let (node, events) = (Node::running(), open_bandit(PART));
    let topic = Topic::planned_on(Some(node.brokers()), PARTITIONS);
    topic.create();
    (0..MESSAGES / PART).for_each(|_| topic.publish(&events));
    compare("open bandit, beside a bare consumer", &topic, MESSAGES, || bare(&topic));

    let (scratch, events) = (Scratch::new(), Vec::from_iter(Clicks::new(1).take(WIDE_MESSAGES)));
    let topic = Topic::planned_on(Some(node.brokers()), PARTITIONS);
    topic.create();
    events.chunks(PART).for_each(|part| topic.publish(part));
    scratch.write("events", events.join("\n"));
    let fit = || usage(&mut scratch.command(&["fit", "--json", "events"])).seconds;
    compare("criteo-shaped, beside fit", &topic, WIDE_MESSAGES, fit);
}

fn compare(name: &str, topic: &Topic, messages: usize, other: impl Fn() -> f64) {
    let times = [(); 5].map(|()| [served(topic, messages, &[]), other()]);
    let [ours, theirs] = [0, 1].map(|side| messages as f64 / median(times.map(|pair| pair[side])));
    let share = median(times.map(|[ours, theirs]| 100.0 * theirs / ours));
    println!("  {name}: {ours:.0} records a second and {theirs:.0}: {share:.0}%");
}
