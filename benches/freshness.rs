//! From publishing one event to an idle daemon until `/posterior` counts it, on Criteo-shaped events.

use std::time::{Duration, Instant};

use crate::{
    simulate::Clicks,
    support::{Daemon, Scratch, Topic, eventually},
};

pub fn run() {
    // The open batch is solved anew for each posterior, so a nearly full one is the worst case.
    for (state, backlog) in [("first batch nearly full", 16_300), ("third batch nearly full", 49_000)] {
        let (scratch, topic, mut clicks) = (Scratch::new(), Topic::new(8), Clicks::new(1));
        topic.publish(&Vec::from_iter(clicks.by_ref().take(backlog)));
        let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=10s"]);
        let coefficients = daemon.posterior_after(backlog)["coefficients"].as_array().unwrap().len();
        let Delays { median, worst } = delays(&daemon, &topic, backlog, clicks);
        println!("  {state}, {coefficients} coefficients: median {median:.2} s, worst {worst:.2} s");
    }
}

/// In seconds.
pub struct Delays {
    pub median: f64,
    pub worst: f64,
}

/// Publishes nine events, one at a time, to a daemon that has so many `records`.
pub fn delays(daemon: &Daemon, topic: &Topic, records: usize, events: impl Iterator<Item = String>) -> Delays {
    let mut seconds = Vec::new();
    for (sent, event) in (records + 1..).zip(events).take(9) {
        std::thread::sleep(Duration::from_millis(1500));
        let start = Instant::now();
        topic.publish(&[event]);
        eventually("the event", || (daemon.get("/posterior?top=0").1["records"] == sent).then_some(()));
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    Delays { median: seconds[4], worst: seconds[8] }
}
