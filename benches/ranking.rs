//! `/predict` of 100 candidates from a full tail, while the daemon folds 100,000 Criteo-shaped events a second from Apache
//! Kafka. The producer shares the cores, and may fall short. So it is also asked while it drains a backlog at full speed.

use std::{
    io::{BufWriter, Write},
    process::Stdio,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use rustix::process::Signal;

use crate::{
    latency::{PER_TICK, SENT, percentiles, under_load},
    simulate::Clicks,
    support::{Daemon, Node, Process, Scratch, Topic, WAIT},
};

/// These have more values than the tail has room for.
const EARLIER_EVENTS: usize = 3_000_000;
const TIMES_AS_MANY_VALUES: u32 = 100;
const CANDIDATES: usize = 100;
const IDLE: Duration = Duration::from_secs(10);

pub fn run() {
    let (scratch, mut clicks) = (Scratch::new(), Clicks::with_more_values(1, TIMES_AS_MANY_VALUES));
    let mut command = scratch.command(&["fit", "-", "--checkpoint=model"]);
    let mut fit = Process(command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap());
    let mut input = BufWriter::with_capacity(1 << 16, fit.0.stdin.take().unwrap());
    clicks.by_ref().take(EARLIER_EVENTS).for_each(|event| writeln!(input, "{event}").unwrap());
    drop(input);
    assert!(fit.0.wait().unwrap().success());

    let node = Node::running();
    let topic = Topic::planned_on(Some(node.brokers()), 4);
    topic.create();
    let daemon = Daemon::serve(&scratch, &topic, &["--from=model", "--set=checkpoint.interval=10s"]);
    let entries = &daemon.posterior_after(EARLIER_EVENTS)["tail_entries"];
    println!("  {} distinct values, and {entries} entries in the tail", clicks.distinct_values());

    // The candidates have no field in common, which is the worst case.
    let candidates = format!("[{}]", Vec::from_iter(clicks.by_ref().take(CANDIDATES)).join(","));
    let events = Vec::from_iter(clicks.by_ref().take(SENT));
    let start = Instant::now();
    let [idle, _] = percentiles(&daemon, &candidates, || start.elapsed() < IDLE);
    println!("  idle: p99 of /predict {:.2} ms", 1e3 * idle);

    let start = Instant::now();
    let times = under_load(&daemon, &topic, events.chunks(PER_TICK), &candidates);
    let came_in = SENT as f64 / start.elapsed().as_secs_f64();
    daemon.posterior_after(EARLIER_EVENTS + SENT);
    report(&format!("{came_in:.0} events a second came in"), start, times, idle);

    daemon.signal(Signal::STOP);
    (0..SENT / PER_TICK).for_each(|_| topic.publish(&Vec::from_iter(clicks.by_ref().take(PER_TICK))));
    daemon.signal(Signal::CONT);
    let (start, is_drained) = (Instant::now(), AtomicBool::new(false));
    let times = thread::scope(|scope| {
        let asker = scope.spawn(|| percentiles(&daemon, &candidates, || !is_drained.load(Relaxed)));
        while daemon.metric("passglm_records_total").unwrap() < (2 * SENT) as f64 && start.elapsed() < WAIT {
            thread::sleep(Duration::from_millis(100));
        }
        is_drained.store(true, Relaxed);
        asker.join().unwrap()
    });
    assert!(start.elapsed() < WAIT);
    report("a backlog", start, times, idle);
}

fn report(case: &str, start: Instant, [predict, health]: [f64; 2], idle: f64) {
    println!(
        "  {case}: {:.0} learned a second, p99 of /healthz {:.2} ms, of /predict {:.2} ms: {:.2} times idle",
        SENT as f64 / start.elapsed().as_secs_f64(),
        1e3 * health,
        1e3 * predict,
        predict / idle
    );
}
