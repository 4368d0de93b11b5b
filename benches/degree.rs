//! Degree 6 with 11 coefficients, on one core: the fold's rate, and the time to sample after ten
//! times the records.
//!
//! `PASSGLM_BENCH_EVENTS` names a file of events with ten features to use in place of simulated ones.

use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::{
    measure::{on_one_core, usage},
    support::{PAPER, Scratch},
};

fn simulated() -> String {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut event = |_| {
        let x = [(); 10].map(|()| f64::from(random.random_range(-2000..2000)) / 1000.0);
        json!({"x": x, "y": random.random_bool(1.0 / (1.0 + (1.0 + x[0] - 0.5 * x[1]).exp()))}).to_string() + "\n"
    };
    (0..25_000).map(&mut event).collect()
}

pub fn run() {
    let scratch = Scratch::new();
    let events =
        std::env::var_os("PASSGLM_BENCH_EVENTS").map_or_else(simulated, |path| std::fs::read_to_string(path).unwrap());
    scratch.write("events", &events);
    let fit = ["fit", "--json", "--checkpoint=model", PAPER, "--set=model.degree=6", "--set=features.dimension=11"];
    let [short, long] = [4, 40].map(|copies| {
        let whole = on_one_core(|| usage(scratch.command(&fit).args(vec!["events"; copies]))).seconds;
        // This time also holds the fold of the open batch, which has at most 16,383 records.
        let mut solves =
            [(); 5].map(|()| on_one_core(|| usage(&mut scratch.command(&["inspect", "--json", "model"]))).seconds);
        solves.sort_by(f64::total_cmp);
        let records = events.lines().count() * copies;
        println!(
            "  {records} records: {:.0} a second, parsing and sampling included; sampling {:.3} s",
            records as f64 / whole,
            solves[2]
        );
        solves[2]
    });
    println!("  ten times the records take {:.2} times as long to sample", long / short);
}
