//! The daemon at the paper's dimension of 20,000, while it folds, solves and checkpoints.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::{
    measure::megabytes,
    simulate::Clicks,
    support::{Daemon, Scratch, Topic, number},
};

const HELD_OUT: usize = 10_000;
const LONGEST_RUN: Duration = Duration::from_secs(3600);

pub fn run() {
    for (encoding, records) in [("hashed", 500_000), ("projected", 150_000)] {
        // The embedded broker keeps 5 MiB of each partition.
        let (scratch, topic, mut clicks) = (Scratch::new(), Topic::new(128), Clicks::new(1));
        let flags = [
            &format!("--set=features.encoding={encoding}"),
            "--set=features.dimension=20000",
            "--set=checkpoint.interval=10s",
        ];
        let daemon = Daemon::serve(&scratch, &topic, &flags);
        for _ in 0..records / 50_000 {
            topic.publish(&Vec::from_iter(clicks.by_ref().take(50_000)));
        }
        let (test, start, mut slowest) = (Vec::from_iter(clicks.take(HELD_OUT)), Instant::now(), 0.0f64);
        let metric = |name: &str| daemon.metric(&format!("passglm_{name}")).unwrap();
        while metric("posterior_records") < records as f64 || metric("checkpoint_duration_seconds_count") < 2.0 {
            assert!(start.elapsed() < LONGEST_RUN);
            if metric("solve_duration_seconds_count") > 0.0 {
                let asked = Instant::now();
                assert_eq!(daemon.post("/predict", &test[0]).0, 200);
                slowest = slowest.max(asked.elapsed().as_secs_f64());
            }
            std::thread::sleep(Duration::from_millis(200));
        }

        let labels =
            Vec::from_iter(test.iter().map(|event| number(&serde_json::from_str::<Value>(event).unwrap()["y"])));
        let loss = |forecast: &dyn Fn(usize) -> f64| {
            (0..HELD_OUT).map(|at| -(1.0 - labels[at] - forecast(at)).abs().ln()).sum::<f64>() / HELD_OUT as f64
        };
        let (forecasts, rate) =
            (daemon.post("/predict", &format!("[{}]", test.join(","))).1, labels.iter().sum::<f64>() / HELD_OUT as f64);
        let mean = |work: &str| {
            metric(&format!("{work}_duration_seconds_sum")) / metric(&format!("{work}_duration_seconds_count"))
        };
        println!(
            "  {encoding}, {records} records: folds {:.0} a second, solves in {:.0} s, checkpoints in {:.1} s, peak {:.0} MB\n    \
             slowest /predict meanwhile {:.0} ms; held-out log loss {:.4}, base rate's {:.4}",
            records as f64 / metric("fold_duration_seconds_sum"),
            mean("solve"),
            mean("checkpoint"),
            megabytes(daemon.pid(), "VmHWM").unwrap(),
            1e3 * slowest,
            loss(&|at| number(&forecasts[at]["prediction"])),
            loss(&|_| rate),
        );
    }
}
