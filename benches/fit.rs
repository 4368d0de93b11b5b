//! `fit` by itself: its memory with ten times the records, and its rate on all cores and on one.

use crate::{
    measure::{median, on_one_core, usage},
    simulate::{Clicks, HASHED},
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

pub fn cores() {
    let (scratch, wide) = (Scratch::new(), Vec::from_iter(Clicks::new(1).take(500_000)));
    let cases = [
        ("open bandit", open_bandit(60_000), 100, &[][..]),
        ("criteo-shaped", wide.clone(), 3, &[]),
        ("criteo-shaped, 1,024 hashed", wide, 3, &HASHED),
    ];
    for (name, events, copies, flags) in cases {
        scratch.write("events", (events.join("\n") + "\n").repeat(copies));
        let seconds = || usage(scratch.command(&["fit", "--json", "events"]).args(flags)).seconds;
        let gain = median([(); 5].map(|()| on_one_core(seconds) / seconds()));
        println!("  {name}: {} cores give {gain:.2} times one", rayon::current_num_threads());
    }
}
