//! `fit` by itself: its memory with ten times the records, its rate on all cores and on one, and what the search for terms costs.

use std::{
    fs::File,
    io::{BufWriter, Write},
    time::Instant,
};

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

/// On long streams in which there is no term to find.
pub fn search() {
    let scratch = Scratch::new();
    let cases: [(&str, usize, Box<dyn Iterator<Item = String>>); 2] = [
        ("six fields", 20_000_000, Box::new(Clicks::narrow(1))),
        ("criteo-shaped", 10_000_000, Box::new(Clicks::new(1))),
    ];
    for (name, count, events) in cases {
        let mut file = BufWriter::new(File::create(scratch.path("events")).unwrap());
        events.take(count).for_each(|event| writeln!(file, "{event}").unwrap());
        file.into_inner().unwrap().sync_all().unwrap();
        let mut found = 0;
        let mut seconds = |terms: &str| {
            let start = Instant::now();
            let output = scratch.command(&["fit", "events", "--set", terms]).output().unwrap();
            assert!(output.status.success());
            found = found.max(String::from_utf8_lossy(&output.stdout).matches("Found:").count());
            start.elapsed().as_secs_f64()
        };
        let ratio = median([(); 3].map(|()| seconds("model.terms=auto") / seconds("model.terms=none")));
        println!("  {name}: {count} events give {found} terms, and take {ratio:.2} times as long as with none");
    }
}
