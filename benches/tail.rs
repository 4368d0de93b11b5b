//! 40 million Criteo-shaped events with 10 million distinct values through `fit`, and then a daemon on that model.

use std::{
    io::{BufWriter, Write},
    process::Stdio,
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::Instant,
};

use crate::{
    freshness::{Delays, delays},
    latency::percentiles,
    measure::megabytes,
    simulate::Clicks,
    support::{Daemon, Scratch, Topic},
};

const TENTH: usize = 4_000_000;
/// With these, the open batch is nearly full, which is the worst case for a solve.
const LATER_EVENTS: usize = 206_000;

pub fn run() {
    let (scratch, mut clicks) = (Scratch::new(), Clicks::with_more_values(1, 12));
    fit(&scratch, &mut clicks);

    // The embedded broker keeps 5 MiB of each partition.
    let topic = Topic::new(64);
    let daemon = Daemon::serve(&scratch, &topic, &["--from=model", "--set=checkpoint.interval=10s"]);
    println!("  the tail has {} entries", daemon.posterior_after(10 * TENTH)["tail_entries"]);
    let events = Vec::from_iter(clicks.by_ref().take(LATER_EVENTS));
    let has_learned = AtomicBool::new(false);
    let [predict, health] = thread::scope(|scope| {
        let asker = scope.spawn(|| percentiles(&daemon, &events[0], || !has_learned.load(Ordering::Relaxed)));
        events.chunks(20_000).for_each(|part| topic.publish(part));
        daemon.posterior_after(10 * TENTH + LATER_EVENTS);
        has_learned.store(true, Ordering::Relaxed);
        asker.join().unwrap()
    });
    println!("  while it folds: p99 of /predict {:.1} ms, of /healthz {:.1} ms", 1e3 * predict, 1e3 * health);
    let Delays { median, worst } = delays(&daemon, &topic, 10 * TENTH + LATER_EVENTS, clicks);
    println!("  one event shows after {median:.2} s, at worst {worst:.2} s");
    println!("  the daemon's peak: {:.0} MB", megabytes(daemon.pid(), "VmHWM").unwrap());
}

/// Leaves the checkpoint `model`.
fn fit(scratch: &Scratch, clicks: &mut Clicks) {
    let start = Instant::now();
    let mut command = scratch.command(&["fit", "-", "--checkpoint=model"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut input = BufWriter::with_capacity(1 << 16, child.stdin.take().unwrap());
    for tenth in 1..=10 {
        clicks.by_ref().take(TENTH).for_each(|event| writeln!(input, "{event}").unwrap());
        let peak = megabytes(child.id(), "VmHWM").unwrap();
        let values = clicks.distinct_values();
        println!("  {} events, {values} distinct values: peak {peak:.0} MB, {:.0?}", tenth * TENTH, start.elapsed());
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}
