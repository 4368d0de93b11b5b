//! Ten million events through Apache Kafka, while the daemon is killed 50 times and the broker 5 times.

use std::{
    thread,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};

use crate::{
    measure::megabytes,
    support::{BAD_MESSAGES, Daemon, Node, Scratch, Topic, open_bandit},
};

const KILLS: usize = 50;
const PARTS_PER_KILL: usize = 4;
const PART: usize = 50_000;

pub fn run() {
    let (scratch, mut node, events, start) = (Scratch::new(), Node::running(), open_bandit(PART), Instant::now());
    let (topic, mut random) =
        (Topic::planned_on(Some(node.brokers()), 8), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    topic.create();
    let serve = || Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=200ms"]);
    let (mut sent, mut peaks) = (0, Vec::new());
    for kill in 0..KILLS {
        let daemon = serve();
        for part in 0..PARTS_PER_KILL {
            topic.publish(&events);
            sent += PART;
            if kill % 10 == 4 && part == 1 {
                node.kill();
                node.start();
            }
            // The daemon has caught up once in each life, and is behind again when it dies.
            if part == 2 {
                daemon.posterior_after(sent + kill * BAD_MESSAGES.len());
            }
        }
        topic.publish(&BAD_MESSAGES);
        thread::sleep(Duration::from_millis(random.random_range(0..60)));
        peaks.push(megabytes(daemon.pid(), "VmHWM").unwrap());
    }
    let served = serve().posterior_after(sent + KILLS * BAD_MESSAGES.len());
    assert_eq!((&served["records"], &served["rejected"]), (&sent.into(), &(KILLS * BAD_MESSAGES.len()).into()));
    println!(
        "  {} records and {} bad messages, as sent, in {:.0?}",
        served["records"],
        served["rejected"],
        start.elapsed()
    );
    let means = Vec::from_iter(peaks.chunks(10).map(|lives| (lives.iter().sum::<f64>() / 10.0).round()));
    println!("  mean peak memory in each ten lives: {means:?} MB");

    // Kills would hide a leak, so one more daemon reads it all in one life.
    let other = Scratch::new();
    let daemon = Daemon::serve(&other, &topic, &[]);
    let peaks =
        [sent / 10, sent].map(|records| (daemon.posterior_after(records), megabytes(daemon.pid(), "VmHWM").unwrap()).1);
    println!("  in one life: {:.0} MB after a tenth, {:.0} MB at the end", peaks[0], peaks[1]);
}
