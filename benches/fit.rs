//! `fit` on the Open Bandit sample, repeated: its rate, and its memory with ten times the records.

use crate::{
    measure::usage,
    support::{PAPER, Scratch, open_bandit},
};

pub fn run() {
    let scratch = Scratch::new();
    scratch.write("events", (open_bandit(60_000).join("\n") + "\n").repeat(32));
    for (mode, flags) in [("adaptive", &[][..]), ("chebyshev", &[PAPER])] {
        let [short, long] = [1, 10].map(|copies| {
            let used = usage(scratch.command(&["fit", "--json"]).args(flags).args(vec!["events"; copies]));
            let records = 1_920_000 * copies;
            println!(
                "  {mode}: {records} records, {:.0} a second, peak {:.1} MB",
                records as f64 / used.seconds,
                used.peak_megabytes
            );
            used.peak_megabytes
        });
        println!("  {mode}: ten times the records take {:.2} times the memory", long / short);
    }
}
