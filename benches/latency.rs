//! The daemon's answers while it folds 100,000 events a second from Apache Kafka, and its cost at rest.

use std::{
    thread::{self, sleep},
    time::{Duration, Instant},
};

use crate::{
    measure::cpu_seconds,
    support::{Daemon, Node, Scratch, Topic, open_bandit},
};

const TICK: Duration = Duration::from_millis(50);
pub const PER_TICK: usize = 5000;
const TICKS: u32 = 400;
pub const SENT: usize = PER_TICK * TICKS as usize;
const REST: Duration = Duration::from_secs(20);

/// The 99th percentiles of `/predict` and `/healthz`, asked in turn while `goes_on`.
pub fn percentiles(daemon: &Daemon, event: &str, goes_on: impl Fn() -> bool) -> [f64; 2] {
    let mut times = [Vec::new(), Vec::new()];
    while goes_on() {
        for (route, times) in times.iter_mut().enumerate() {
            sleep(Duration::from_millis(1));
            let start = Instant::now();
            assert_eq!(if route == 0 { daemon.post("/predict", event) } else { daemon.get("/healthz") }.0, 200);
            times.push(start.elapsed().as_secs_f64());
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[times.len() * 99 / 100]
    })
}

/// The [`percentiles`] while a part is published at each tick.
pub fn under_load<'a>(
    daemon: &Daemon,
    topic: &Topic,
    parts: impl Iterator<Item = &'a [String]>,
    body: &str,
) -> [f64; 2] {
    let start = Instant::now();
    thread::scope(|scope| {
        let asker = scope.spawn(|| percentiles(daemon, body, || start.elapsed() < TICK * TICKS));
        for (tick, part) in (0..TICKS).zip(parts) {
            sleep((TICK * tick).saturating_sub(start.elapsed()));
            topic.publish(part);
        }
        asker.join().unwrap()
    })
}

pub fn run() {
    let (scratch, node, events) = (Scratch::new(), Node::running(), open_bandit(60_000));
    let topic = Topic::planned_on(Some(node.brokers()), 4);
    topic.create();
    let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=1s"]);
    topic.publish(&events);
    daemon.posterior_after(events.len());

    let start = Instant::now();
    let [predict, health] = under_load(&daemon, &topic, events.chunks(PER_TICK).cycle(), &events[0]);
    daemon.posterior_after(events.len() + SENT);
    let count = |work: &str| daemon.metric(&format!("passglm_{work}_duration_seconds_count")).unwrap();
    println!(
        "  {:.0} events a second and {} checkpoints: p99 of /predict {:.2} ms, of /healthz {:.2} ms: {:.2} times",
        SENT as f64 / start.elapsed().as_secs_f64(),
        count("checkpoint"),
        1e3 * predict,
        1e3 * health,
        predict / health
    );

    let solves = count("solve");
    (0..1000).for_each(|_| assert_eq!(daemon.get("/posterior").0, 200));
    println!("  a thousand /posterior requests: {} more solves", count("solve") - solves);

    let before = cpu_seconds(daemon.pid());
    sleep(REST);
    println!("  idle: {:.2}% of a core", 100.0 * (cpu_seconds(daemon.pid()) - before) / REST.as_secs_f64());
}
